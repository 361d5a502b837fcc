//go:build !purego

#include "textflag.h"

#define SPLAT(value, x, y) \
	MOVL         value, AX \
	VMOVD        AX, x     \
	VPBROADCASTB x, y

// CLASSIFY examines the 32 bytes at an offset into the block. It sets a bit in high for
// each non-ASCII byte, and a bit in found for those bytes and for all others that Mark
// reports. One signed comparison with a space finds both the non-ASCII bytes and the
// control characters.
#define CLASSIFY(offset, found, high) \
	VMOVDQU   offset(SI)(BX*1), Y0 \
	VPCMPEQB  Y0, Y8, Y1           \
	VPCMPEQB  Y0, Y9, Y2           \
	VPCMPEQB  Y0, Y10, Y3          \
	VPCMPGTB  Y0, Y11, Y4          \
	VPOR      Y1, Y2, Y1           \
	VPOR      Y3, Y4, Y3           \
	VPOR      Y1, Y3, Y1           \
	VPMOVMSKB Y1, found            \
	VPMOVMSKB Y0, high

// EMIT writes the text offset of the lowest set bit of AX, and clears that bit.
#define EMIT(slot) \
	TZCNTQ AX, DX        \
	ADDL   BX, DX        \
	MOVL   DX, slot(R11) \
	BLSRQ  AX, AX

// func markAVX2(buffer []uint32, text string, separator byte) int
TEXT ·markAVX2(SB), NOSPLIT, $0-56
	MOVQ    buffer_base+0(FP), DI
	MOVQ    text_base+24(FP), SI
	MOVQ    text_len+32(FP), CX
	MOVBLZX separator+40(FP), DX
	SPLAT(DX, X8, Y8)
	SPLAT($0x22, X9, Y9)
	SPLAT($0x5c, X10, Y10)
	SPLAT($0x20, X11, Y11)
	XORL    BX, BX
	XORL    R10, R10             // 1 if the byte before the block is not ASCII

block:
	CLASSIFY(0, AX, R8)
	CLASSIFY(32, DX, R9)
	SHLQ    $32, DX
	ORQ     DX, AX
	SHLQ    $32, R9
	ORQ     R9, R8
	LEAQ    (R10)(R8*2), R9
	ANDQ    R8, R9          // the non-ASCII bytes that follow another one
	XORQ    R9, AX
	SHRQ    $63, R8
	MOVQ    R8, R10
	MOVQ    DI, R11
	POPCNTQ AX, DX
	LEAQ    (DI)(DX*4), DI

	// Offsets are written four at a time, even if fewer are left, which avoids an
	// unpredictable branch. The surplus is overwritten or ignored.
emit:
	EMIT(0)
	EMIT(4)
	EMIT(8)
	EMIT(12)
	LEAQ 16(R11), R11
	JNZ  emit

	ADDQ $64, BX
	CMPQ BX, CX
	JB   block

	SUBQ buffer_base+0(FP), DI
	SHRQ $2, DI
	MOVQ DI, ret+48(FP)
	VZEROUPPER
	RET

// TALLY counts the line ends and quotes in the 32 bytes at an offset. CRLF counts once.
#define TALLY(offset) \
	VMOVDQU   offset(SI), Y0         \
	VPCMPEQB  (offset+1)(SI), Y8, Y1 \
	VPCMPEQB  Y0, Y9, Y2             \
	VPCMPEQB  Y0, Y8, Y3             \
	VPCMPEQB  Y0, Y10, Y4            \
	VPANDN    Y2, Y1, Y1             \
	VPOR      Y1, Y3, Y1             \
	VPMOVMSKB Y1, AX                 \
	VPMOVMSKB Y4, DX                 \
	POPCNTL   AX, AX                 \
	POPCNTL   DX, DX                 \
	ADDQ      AX, R8                 \
	ADDQ      DX, R9

// func countAVX2(text string) (lines, quotes int)
TEXT ·countAVX2(SB), NOSPLIT, $0-32
	MOVQ text_base+0(FP), SI
	MOVQ text_len+8(FP), CX
	SPLAT($0x0a, X8, Y8)
	SPLAT($0x0d, X9, Y9)
	SPLAT($0x22, X10, Y10)
	XORL R8, R8
	XORL R9, R9

block:
	TALLY(0)
	TALLY(32)
	ADDQ $64, SI
	SUBQ $64, CX
	JNZ  block

	MOVQ R8, lines+16(FP)
	MOVQ R9, quotes+24(FP)
	VZEROUPPER
	RET
