//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// DASHES is a mask of the positions of the dashes in a UUID.
#define DASHES 0x842100

// func pack(buf *Buffer, text string) (n int, form Form)
TEXT ·pack(SB), NOSPLIT, $0-33
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·packPortable(SB)

vector:
	MOVQ  buf+0(FP), DI
	MOVQ  text_base+8(FP), SI
	MOVQ  text_len+16(FP), CX
	MOVQ  $-1, AX
	BZHIQ CX, AX, AX
	KMOVQ AX, K1

	// Z17 gets each character's code, and zeros beyond the end.
	VMOVDQU8.Z (SI), K1, Z16
	VPMOVB2M   Z16, K2
	KORTESTQ   K2, K2
	JNZ        plain
	VMOVDQU8   ·codes+0(SB), Z17
	VPERMT2B.Z ·codes+64(SB), Z16, K1, Z17

	MOVL         $0xf0, AX
	VPBROADCASTB AX, Z18
	VPTESTMB     Z18, Z17, K2
	KMOVQ        K2, DX
	MOVB         $const_hex, BX
	TESTQ        DX, DX
	JZ           fourBits

	CMPQ          CX, $const_uuidText
	JNE           sixBits
	CMPQ          DX, $DASHES
	JNE           sixBits
	MOVL          $'-', AX
	VPBROADCASTB  AX, Z18
	VPCMPEQB      Z18, Z16, K3
	KMOVQ         K3, AX
	CMPQ          AX, DX
	JNE           sixBits
	KNOTQ         K2, K2
	VPCOMPRESSB.Z Z17, K2, Z17
	MOVB          $const_uuid, BX
	MOVL          $(2*const_uuidBytes), CX

fourBits:
	MOVL         $0x1001, AX
	VPBROADCASTW AX, Z18
	VPMADDUBSW   Z18, Z17, Z17
	VPMOVWB      Z17, Y17
	VMOVDQU8     Y17, (DI)
	SHRL         $1, CX   // A text of odd length takes one more byte, and is padded.
	SETCS        AX
	ADCL         $0, CX
	ORB          AX, BX
	MOVQ         CX, n+24(FP)
	MOVB         BX, form+32(FP)
	RET

sixBits:
	VPADDB   Z17, Z17, Z18
	VPMOVB2M Z18, K2       // notMixedCase
	MOVB     $const_mixedCase, BX
	KORTESTQ K2, K2
	JZ       known
	VPMOVB2M Z17, K2       // notPunctuated
	MOVB     $const_punctuated, BX
	KORTESTQ K2, K2
	JNZ      plain

known:
	MOVL         $0x3f, AX
	VPBROADCASTB AX, Z18
	VPANDQ       Z18, Z17, Z17
	MOVL         $0x4001, AX
	VPBROADCASTW AX, Z18
	VPMADDUBSW   Z18, Z17, Z17
	MOVL         $0x10000001, AX
	VPBROADCASTD AX, Z18
	VPMADDWD     Z18, Z17, Z17
	MOVQ         $0x7777777777777777, AX
	KMOVQ        AX, K2
	VPCOMPRESSB.Z Z17, K2, Z17
	VMOVDQU8     Z17, (DI)
	LEAL         3(CX)(CX*2), CX // The size is (3n+3)/4. If that has no remainder, the text is padded.
	TESTL        $3, CX
	SETEQ        AX
	SHRL         $2, CX
	ORB          AX, BX
	MOVQ         CX, n+24(FP)
	MOVB         BX, form+32(FP)
	RET

plain:
	MOVQ $0, n+24(FP)
	MOVB $const_Plain, form+32(FP)
	RET

// func unpack(text []byte, packed string, form Form)
TEXT ·unpack(SB), NOSPLIT, $0-41
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·unpackPortable(SB)

vector:
	MOVBLZX form+40(FP), AX
	IMULL   $unpackTable__size, AX
	LEAQ    ·unpackTables(SB), BX
	ADDQ    AX, BX

	MOVQ  text_base+0(FP), DI
	MOVQ  text_len+8(FP), DX
	MOVQ  packed_base+24(FP), SI
	MOVQ  packed_len+32(FP), CX
	MOVQ  $-1, AX
	BZHIQ CX, AX, R8
	BZHIQ DX, AX, DX
	KMOVQ R8, K1
	KMOVQ DX, K2
	KMOVQ unpackTable_spread(BX), K3
	KMOVQ unpackTable_places(BX), K4

	// A masked load still waits for every cache line that it spans, so a short
	// text is read with a short load.
	CMPQ       CX, $16
	JA         long
	VMOVDQU8.Z (SI), K1, X16
	JMP        loaded

long:
	VMOVDQU8.Z (SI), K1, Z16

loaded:
	VPEXPANDB.Z    Z16, K3, Z16
	VPBROADCASTQ   unpackTable_shifts(BX), Z17
	VPMULTISHIFTQB Z16, Z17, Z16
	VPERMB         unpackTable_letters(BX), Z16, Z16
	MOVL           $'-', AX
	VPBROADCASTB   AX, Z17
	VPEXPANDB      Z16, K4, Z17
	VMOVDQU8       Z17, K2, (DI)
	RET
