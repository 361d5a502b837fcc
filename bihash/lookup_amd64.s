//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func hashShort(lookups []lookup) (anyLong bool)
TEXT ·hashShort(SB), NOSPLIT, $0-25
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·hashShortPortable(SB)

vector:
	MOVQ lookups_base+0(FP), DI
	MOVQ lookups_len+8(FP), BX
	XORL R8, R8                 // the length of the longest value
	MOVQ $-0x10000, R9
	JMP  test

next:
	// The load ends where the value does, and its mask excludes the bytes before it.
	MOVQ       lookup_value+value_bytes(DI), SI
	MOVQ       lookup_value+value_bytes+8(DI), CX
	CMPQ       CX, R8
	CMOVQHI    CX, R8
	SARXQ      CX, R9, AX
	KMOVW      AX, K1
	VMOVDQU8.Z -const_tailSize(SI)(CX*1), K1, X16
	VMOVDQU8   X16, lookup_tail(DI)
	VMOVQ      X16, AX
	VPEXTRQ    $1, X16, DX
	XORQ       ·shortSeeds+0(SB), AX
	XORQ       ·shortSeeds+8(SB), DX
	MULQ       DX
	XORQ       DX, AX
	XORQ       CX, AX
	MULQ       ·shortSeeds+16(SB)
	XORQ       DX, AX
	MOVQ       AX, lookup_hash(DI)
	ADDQ       $lookup__size, DI

test:
	DECQ  BX
	JGE   next
	CMPQ  R8, $const_tailSize
	SETHI anyLong+24(FP)
	RET

// func probeHomes(x *index, lookups []lookup, homes []*bucket, unresolved *[batchSize]uint8) int
TEXT ·probeHomes(SB), NOSPLIT, $0-72
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·probeHomesPortable(SB)

vector:
	MOVQ x+0(FP), AX
	MOVL index_width(AX), R8
	MOVL index_idMask(AX), R9
	MOVL index_checkMask(AX), R10
	MOVL $0x7fff, R11                 // the slots that exist at this width
	MOVL $0x0fff, AX
	CMPL R8, $4
	CMOVLEQ AX, R11
	KMOVW R11, K1
	MOVQ lookups_base+8(FP), DI
	MOVQ homes_base+32(FP), SI
	MOVQ unresolved+56(FP), R12
	XORL R13, R13
	XORL R14, R14
	JMP  test

next:
	MOVQ         (SI)(R13*8), BX
	MOVL         lookup_hash(DI), DX
	MOVL         DX, AX
	CMPB         AX, $1
	ADCB         $0, AX                  // tagOf
	VPBROADCASTB AX, X16
	VPCMPEQB     bucket_tags(BX), X16, K1, K2
	KMOVW        K2, CX
	TZCNTL       CX, AX
	ANDL         $15, AX
	IMULL        R8, AX
	MOVL         bucket_entries(BX)(AX*1), AX
	XORL         AX, DX
	ANDL         R10, DX                 // not 0 if the check bits differ
	ANDL         R9, AX
	MOVBLZX      bucket_overflows(BX), BX
	MOVL         $-1, R11
	TESTL        CX, CX
	CMOVLEQ      R11, AX
	CMOVLEQ      BX, DX
	MOVL         AX, lookup_id(DI)
	MOVB         R13, (R12)(R14*1)
	CMPL         DX, $1
	SBBQ         $-1, R14
	ADDQ         $lookup__size, DI
	INCQ         R13

test:
	CMPQ R13, lookups_len+16(FP)
	JLT  next
	MOVQ R14, ret+64(FP)
	RET
