#include "textflag.h"

// func dot2FMA(samples, taps []float64) (a, b float64)
TEXT ·dot2FMA(SB), NOSPLIT, $0-64
	MOVQ   samples_base+0(FP), SI
	MOVQ   samples_len+8(FP), CX
	MOVQ   taps_base+24(FP), DI
	LEAQ   (DI)(CX*8), DX        // the second half of the taps
	XORQ   AX, AX
	VXORPD Y0, Y0, Y0            // Y0 and Y1 sum up a
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2            // Y2 and Y3 sum up b
	VXORPD Y3, Y3, Y3

eight:
	VMOVUPD     (SI)(AX*8), Y4
	VMOVUPD     32(SI)(AX*8), Y5
	VFMADD231PD (DI)(AX*8), Y4, Y0
	VFMADD231PD 32(DI)(AX*8), Y5, Y1
	VFMADD231PD (DX)(AX*8), Y4, Y2
	VFMADD231PD 32(DX)(AX*8), Y5, Y3
	ADDQ        $8, AX
	CMPQ        AX, CX
	JB          eight

	VADDPD       Y1, Y0, Y0
	VADDPD       Y3, Y2, Y2
	VHADDPD      Y2, Y0, Y0      // half of a and of b in each half
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VMOVLPD      X0, a+48(FP)
	VMOVHPD      X0, b+56(FP)
	VZEROUPPER
	RET
