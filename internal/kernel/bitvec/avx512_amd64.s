//go:build !purego

#include "textflag.h"

// TAIL_MASK selects the first CX words, fewer than 8, in K1. A masked load or
// store does not touch the other words, so a tail needs no loop.
#define TAIL_MASK \
	MOVL  $0xff, AX  \
	BZHIL CX, AX, AX \
	KMOVB AX, K1

// COMBINE replaces each of the CX words at DI by OP of it and the word at SI.
#define COMBINE(OP) \
	SUBQ $16, CX \
	JB   eight   \
sixteen: \
	VMOVDQU64 (SI), Z0       \
	VMOVDQU64 64(SI), Z1     \
	OP        (DI), Z0, Z0   \
	OP        64(DI), Z1, Z1 \
	VMOVDQU64 Z0, (DI)       \
	VMOVDQU64 Z1, 64(DI)     \
	ADDQ      $128, SI       \
	ADDQ      $128, DI       \
	SUBQ      $16, CX        \
	JAE       sixteen        \
eight: \
	TESTQ     $8, CX       \
	JZ        tail         \
	VMOVDQU64 (SI), Z0     \
	OP        (DI), Z0, Z0 \
	VMOVDQU64 Z0, (DI)     \
	ADDQ      $64, SI      \
	ADDQ      $64, DI      \
tail: \
	ANDQ        $7, CX       \
	JZ          done         \
	TAIL_MASK                \
	VMOVDQU64.Z (SI), K1, Z0 \
	VMOVDQU64.Z (DI), K1, Z1 \
	OP          Z1, Z0, Z0   \
	VMOVDQU64   Z0, K1, (DI) \
done: \
	VZEROUPPER

// func orAVX512(dst, src []uint64)
TEXT ·orAVX512(SB), NOSPLIT, $0-48
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ src_base+24(FP), SI
	COMBINE(VPORQ)
	RET

// func andNotAVX512(dst, src []uint64)
TEXT ·andNotAVX512(SB), NOSPLIT, $0-48
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ src_base+24(FP), SI
	COMBINE(VPANDNQ)
	RET

// func andCountAVX512(a, b []uint64) int
TEXT ·andCountAVX512(SB), NOSPLIT, $0-56
	MOVQ   a_base+0(FP), DI
	MOVQ   a_len+8(FP), CX
	MOVQ   b_base+24(FP), SI
	VPXORQ Z2, Z2, Z2        // eight sums
	SUBQ   $8, CX
	JB     tail

eight:
	VMOVDQU64 (DI), Z0
	VPANDQ    (SI), Z0, Z0
	VPOPCNTQ  Z0, Z0
	VPADDQ    Z0, Z2, Z2
	ADDQ      $64, DI
	ADDQ      $64, SI
	SUBQ      $8, CX
	JAE       eight

tail:
	ANDQ        $7, CX
	JZ          sum
	TAIL_MASK
	VMOVDQU64.Z (DI), K1, Z0
	VMOVDQU64.Z (SI), K1, Z1
	VPANDQ      Z1, Z0, Z0
	VPOPCNTQ    Z0, Z0
	VPADDQ      Z0, Z2, Z2

sum:
	VEXTRACTI64X4 $1, Z2, Y0
	VPADDQ        Y0, Y2, Y2
	VEXTRACTI128  $1, Y2, X0
	VPADDQ        X0, X2, X2
	VPSHUFD       $0x4e, X2, X0
	VPADDQ        X0, X2, X2
	VMOVQ         X2, AX
	MOVQ          AX, ret+48(FP)
	VZEROUPPER
	RET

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
	SUBQ      $64, R9                 // the last count at which a word fits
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
