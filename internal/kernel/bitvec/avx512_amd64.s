//go:build !purego

#include "textflag.h"

// TAIL_MASK selects the first CX words, fewer than 8, in K1. A masked load
// does not touch the other words, so a tail needs no loop.
#define TAIL_MASK \
	MOVL  $0xff, AX  \
	BZHIL CX, AX, AX \
	KMOVB AX, K1

// STORE16 widens the 16 positions in X and stores them as ids at OFFSET.
#define STORE16(X, OFFSET) \
	VPMOVZXBD X, Z3      \
	VPADDD    Z2, Z3, Z3 \
	VMOVDQU32 Z3, OFFSET(DI)(R8*4)

// func listAVX512(dst []uint32, words []uint64, base uint32) int
//
// It works in blocks of 64 words. It first notes which words of a block are
// not zero, so that empty ones cost no branch, and then compresses the
// positions of each such word with one instruction.
TEXT ·listAVX512(SB), NOSPLIT, $0-64
	MOVQ      dst_base+0(FP), DI
	MOVQ      dst_len+8(FP), R9
	SUBQ      $64, R9                 // the largest count at which dst can take another word's ids
	MOVQ      words_base+24(FP), SI
	MOVQ      words_len+32(FP), CX    // words not yet tested
	MOVL      base+48(FP), R10        // id of the block's first bit
	XORL      R8, R8                  // count
	VMOVDQU64 ·wordPositions(SB), Z0

block:
	TESTQ CX, CX
	JZ    done
	XORL  BX, BX // a bit for each word that is not zero
	XORL  DX, DX // words of the block tested

test:
	CMPQ      CX, $8
	JB        testTail
	VMOVDQU64 (SI)(DX*8), Z1
	VPTESTMQ  Z1, Z1, K2
	KMOVB     K2, AX
	SHLXQ     DX, AX, AX
	ORQ       AX, BX
	SUBQ      $8, CX
	ADDL      $8, DX
	CMPL      DX, $64
	JB        test
	JMP       word

testTail:
	TESTQ       CX, CX
	JZ          word
	TAIL_MASK
	VMOVDQU64.Z (SI)(DX*8), K1, Z1
	VPTESTMQ    Z1, Z1, K2
	KMOVB       K2, AX
	SHLXQ       DX, AX, AX
	ORQ         AX, BX
	XORL        CX, CX

word:
	TZCNTQ        BX, DX
	JC            nextBlock
	BLSRQ         BX, BX
	CMPQ          R8, R9
	JG            short
	KMOVQ         (SI)(DX*8), K2
	POPCNTQ       (SI)(DX*8), AX
	SHLL          $6, DX
	ADDL          R10, DX
	VPBROADCASTD  DX, Z2
	VMOVDQA64     Z0, Z1          // merging avoids a false dependency on Zen
	VPCOMPRESSB   Z0, K2, Z1
	STORE16(X1, 0)
	CMPL          AX, $16
	JBE           listed
	VEXTRACTI32X4 $1, Z1, X4
	STORE16(X4, 64)
	VEXTRACTI32X4 $2, Z1, X4
	STORE16(X4, 128)
	VEXTRACTI32X4 $3, Z1, X4
	STORE16(X4, 192)

listed:
	ADDQ AX, R8
	JMP  word

nextBlock:
	ADDQ $512, SI
	ADDL $4096, R10
	JMP  block

short:
	MOVQ $-1, R8

done:
	MOVQ R8, ret+56(FP)
	VZEROUPPER
	RET
