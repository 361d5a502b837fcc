//go:build !purego

#include "textflag.h"

// func belowAVX512(ids []uint32, id uint32) int
TEXT ·belowAVX512(SB), NOSPLIT, $0-40
	MOVQ         ids_base+0(FP), SI
	MOVQ         ids_len+8(FP), CX
	MOVL         id+24(FP), AX
	VPBROADCASTD AX, Z16            // Z16 and above need no VZEROUPPER.
	MOVQ         $-1, AX
	BZHIQ        CX, AX, AX
	KMOVQ        AX, K1
	VPCMPUD      $6, (SI), Z16, K1, K2
	CMPQ         CX, $16
	JBE          done
	KSHIFTRQ     $16, K1, K3
	KSHIFTRQ     $32, K1, K4
	KSHIFTRQ     $48, K1, K5
	VPCMPUD      $6, 64(SI), Z16, K3, K3
	VPCMPUD      $6, 128(SI), Z16, K4, K4
	VPCMPUD      $6, 192(SI), Z16, K5, K5
	KUNPCKWD     K2, K3, K2
	KUNPCKWD     K4, K5, K4
	KUNPCKDQ     K2, K4, K2

done:
	KMOVQ   K2, AX
	POPCNTQ AX, AX
	MOVQ    AX, ret+32(FP)
	RET

// Each entry becomes max(the entry before it, min(itself, id)). That leaves the
// entries below id unchanged, so nothing has to be undone if id turns out to be present.
//
// func insert(ids []uint32, id uint32) bool
TEXT ·insert(SB), NOSPLIT, $0-33
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·insertPortable(SB)

vector:
	MOVQ         ids_base+0(FP), SI
	MOVQ         ids_len+8(FP), CX
	MOVL         id+24(FP), AX
	VPBROADCASTD AX, Z16
	VPXORD       Z17, Z17, Z17      // the 16 entries before
	CMPQ         CX, $16
	JB           last

next:
	VMOVDQU32 (SI), Z18
	VPCMPEQD  Z16, Z18, K1
	KORTESTW  K1, K1
	JNZ       present
	VALIGND   $15, Z17, Z18, Z19
	VMOVDQA32 Z18, Z17
	VPMINUD   Z16, Z18, Z18
	VPMAXUD   Z19, Z18, Z18
	VMOVDQU32 Z18, (SI)
	ADDQ      $64, SI
	SUBQ      $16, CX
	CMPQ      CX, $16
	JAE       next

last:
	MOVL      $-1, AX
	BZHIL     CX, AX, AX
	KMOVW     AX, K2
	LEAL      1(AX)(AX*1), AX
	KMOVW     AX, K3
	VMOVDQA32 Z16, Z18            // The unused last entry is treated as id.
	VMOVDQU32 (SI), K2, Z18
	VPCMPEQD  Z16, Z18, K2, K1
	KORTESTW  K1, K1
	JNZ       present
	VALIGND   $15, Z17, Z18, Z19
	VPMINUD   Z16, Z18, Z18
	VPMAXUD   Z19, Z18, Z18
	VMOVDQU32 Z18, K3, (SI)
	MOVB      $1, ret+32(FP)
	RET

present:
	MOVB $0, ret+32(FP)
	RET

// Each entry that is at least id is replaced by the entry after it. Meeting a larger
// entry before id itself proves that id is absent, and nothing has changed by then.
//
// func remove(ids []uint32, id uint32) bool
TEXT ·remove(SB), NOSPLIT, $0-33
	CMPB ·useAVX512(SB), $0
	JNE  vector
	JMP  ·removePortable(SB)

vector:
	MOVQ         ids_base+0(FP), SI
	MOVQ         ids_len+8(FP), CX
	MOVL         id+24(FP), AX
	VPBROADCASTD AX, Z16
	MOVL         $0xffff, DX        // zero once id has been seen
	XORL         R8, R8
	CMPQ         CX, $16
	JBE          last

next:
	VMOVDQU32 (SI), Z18
	VPCMPEQD  Z16, Z18, K1
	VPCMPUD   $5, Z16, Z18, K2
	KORTESTW  K1, K1
	CMOVLNE   R8, DX
	KMOVW     K2, AX
	TESTL     AX, DX
	JNZ       absent
	VMOVDQU32 4(SI), K2, Z18
	VMOVDQU32 Z18, (SI)
	ADDQ      $64, SI
	SUBQ      $16, CX
	CMPQ      CX, $16
	JA        next

last:
	MOVL        $-1, AX
	BZHIL       CX, AX, AX
	KMOVW       AX, K3
	VMOVDQU32.Z (SI), K3, Z18
	VPCMPEQD    Z16, Z18, K3, K1
	VPCMPUD     $5, Z16, Z18, K3, K2
	KORTESTW    K1, K1
	CMOVLNE     R8, DX
	TESTL       DX, DX
	JNZ         absent
	VALIGND     $1, Z18, Z18, Z18
	VMOVDQU32   Z18, K2, (SI)
	MOVB        $1, ret+32(FP)
	RET

absent:
	MOVB $0, ret+32(FP)
	RET
