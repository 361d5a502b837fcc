//go:build !purego

#include "textflag.h"

// func distinct(set *[vector]uint32, list []uint32, low, skip uint32) int
TEXT ·distinct(SB), NOSPLIT, $0-48
	MOVQ          set+0(FP), DI
	MOVQ          list_base+8(FP), SI
	MOVQ          list_len+16(FP), CX
	MOVL          low+32(FP), AX
	MOVL          skip+36(FP), DX
	VPBROADCASTD  AX, Z18              // Z16 and above need no VZEROUPPER.
	VPBROADCASTD  DX, Z19
	MOVL          $-1, AX
	BZHIL         CX, AX, AX
	KMOVW         AX, K1
	VMOVDQU32.Z   (SI), K1, Z16
	VPCMPUD       $5, Z18, Z16, K1, K1 // at least low
	VPCMPUD       $4, Z19, Z16, K1, K1 // not skip
	VPCONFLICTD   Z16, Z17
	VPTESTNMD     Z17, Z17, K1, K1     // like none before it
	VPCOMPRESSD.Z Z16, K1, Z16
	VMOVDQU32     Z16, (DI)
	KMOVW         K1, AX
	POPCNTL       AX, AX
	MOVQ          AX, ret+40(FP)
	RET
