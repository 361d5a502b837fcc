//go:build !purego

#include "textflag.h"

// func lines(p unsafe.Pointer, size uintptr)
TEXT ·lines(SB), NOSPLIT, $0-16
	MOVQ p+0(FP), AX
	MOVQ size+8(FP), CX

	// Asking for both ends makes the loop, and its mispredicted exit, rare.
	PREFETCHT0 (AX)
	PREFETCHT0 -1(AX)(CX*1)
	JMP        test

next:
	ADDQ       $64, AX
	PREFETCHT0 (AX)

test:
	SUBQ $64, CX
	JGT  next
	RET
