//go:build !purego

#include "textflag.h"

// func lines(addresses unsafe.Pointer, n int, offset uintptr)
TEXT ·lines(SB), NOSPLIT, $0-24
	MOVD addresses+0(FP), R0
	MOVD n+8(FP), R1
	MOVD offset+16(FP), R3
	CBZ  R1, done

next:
	MOVD.P 8(R0), R2
	PRFM   (R2), PLDL1KEEP
	ADD    R3, R2
	PRFM   (R2), PLDL1KEEP
	SUB    $1, R1
	CBNZ   R1, next

done:
	RET
