//go:build !purego

#include "textflag.h"

// func orAVX2(dst, src []uint64)
TEXT ·orAVX2(SB), NOSPLIT, $0-48
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ src_base+24(FP), SI
	SUBQ $8, CX
	JB   tail

eight:
	VMOVDQU (SI), Y0
	VMOVDQU 32(SI), Y1
	VPOR    (DI), Y0, Y0
	VPOR    32(DI), Y1, Y1
	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	ADDQ    $64, SI
	ADDQ    $64, DI
	SUBQ    $8, CX
	JAE     eight

tail:
	ANDQ $7, CX
	JZ   done

one:
	MOVQ -8(SI)(CX*8), AX
	ORQ  AX, -8(DI)(CX*8)
	DECQ CX
	JNZ  one

done:
	VZEROUPPER
	RET

// LIST_BIT stores the id of the lowest bit of BX at OFFSET, and clears the bit.
#define LIST_BIT(OFFSET) \
	TZCNTQ BX, DX               \
	ADDL   R10, DX              \
	MOVL   DX, OFFSET(DI)(R8*4) \
	BLSRQ  BX, BX

// LIST_BYTE appends the ids of the word's byte at OFFSET.
#define LIST_BYTE(OFFSET) \
	MOVBLZX   OFFSET(SI), DX  \
	VPMOVZXBD (R11)(DX*8), Y0 \
	VPADDD    Y1, Y0, Y0      \
	VMOVDQU   Y0, (DI)(R8*4)  \
	VPADDD    Y2, Y1, Y1      \
	POPCNTL   DX, DX          \
	ADDQ      DX, R8

// func listAVX2(dst []uint32, words []uint64, base uint32) int
//
// A word with up to four set bits is listed bit by bit. A word with more is listed by
// looking up each of its bytes in a table.
TEXT ·listAVX2(SB), NOSPLIT, $0-64
	MOVQ         dst_base+0(FP), DI
	MOVQ         dst_len+8(FP), R9
	SUBQ         $64, R9            // the largest count at which dst can take another word's ids
	MOVQ         words_base+24(FP), SI
	MOVQ         words_len+32(FP), CX
	MOVL         base+48(FP), R10   // id of the word's first bit
	XORL         R8, R8             // count
	LEAQ         ·bytePositions(SB), R11
	MOVL         $8, AX
	VMOVD        AX, X2
	VPBROADCASTD X2, Y2
	TESTQ        CX, CX
	JZ           done

word:
	MOVQ    (SI), BX
	POPCNTQ BX, AX
	JZ      next
	CMPQ    R8, R9
	JG      short
	CMPL    AX, $4
	JA      bytes
	LIST_BIT(0)
	LIST_BIT(4)
	LIST_BIT(8)
	LIST_BIT(12)
	ADDQ    AX, R8
	JMP     next

bytes:
	VMOVD        R10, X1
	VPBROADCASTD X1, Y1
	LIST_BYTE(0)
	LIST_BYTE(1)
	LIST_BYTE(2)
	LIST_BYTE(3)
	LIST_BYTE(4)
	LIST_BYTE(5)
	LIST_BYTE(6)
	LIST_BYTE(7)

next:
	ADDQ $8, SI
	ADDL $64, R10
	DECQ CX
	JNZ  word
	JMP  done

short:
	MOVQ $-1, R8

done:
	MOVQ R8, ret+56(FP)
	VZEROUPPER
	RET
