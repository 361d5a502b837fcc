//go:build !purego

#include "textflag.h"

// func lines(addresses unsafe.Pointer, n int, offset uintptr)
TEXT ·lines(SB), NOSPLIT, $0-24
	MOVQ addresses+0(FP), SI
	MOVQ n+8(FP), CX
	MOVQ offset+16(FP), DX
	LEAQ (SI)(CX*8), CX
	JMP  test

next:
	MOVQ       (SI), AX
	PREFETCHT0 (AX)
	PREFETCHT0 (AX)(DX*1)
	ADDQ       $8, SI

test:
	CMPQ SI, CX
	JB   next
	RET
