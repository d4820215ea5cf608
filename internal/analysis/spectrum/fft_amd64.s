#include "textflag.h"

// TIMES multiplies the two complex numbers in x by those at w.
#define TIMES(w, x) \
	VMOVDDUP  w, Y8;      \
	VPERMILPD $15, w, Y9; \
	VPERMILPD $5, x, Y10; \
	VMULPD    Y8, x, x;   \
	VMULPD    Y9, Y10, Y10; \
	VADDSUBPD Y10, x, x

// func radix4AVX(z, twiddles []complex128)
TEXT ·radix4AVX(SB), NOSPLIT, $0-48
	MOVQ z_base+0(FP), DI
	MOVQ z_len+8(FP), R8
	SHLQ $4, R8
	ADDQ DI, R8                  // the end of z
	MOVQ twiddles_len+32(FP), BX
	SHLQ $4, BX                  // the bytes of three quarters of a piece
	MOVQ BX, CX
	NEGQ CX
	ANDQ BX, CX                  // of one quarter, which is the lowest bit of that

piece:
	MOVQ twiddles_base+24(FP), SI
	LEAQ (DI)(CX*1), DX          // the end of the first quarter

pair:
	VMOVUPD   (DI), Y0
	VMOVUPD   (DI)(CX*1), Y1
	VMOVUPD   (DI)(CX*2), Y2
	VMOVUPD   (DI)(BX*1), Y3
	VADDPD    Y2, Y0, Y4         // a + c
	VADDPD    Y3, Y1, Y5         // b + d
	VSUBPD    Y2, Y0, Y6         // a - c
	VSUBPD    Y3, Y1, Y7         // b - d
	VSUBPD    Y1, Y3, Y1         // d - b
	VPERMILPD $5, Y7, Y7
	VPERMILPD $5, Y1, Y1
	VADDPD    Y5, Y4, Y0         // the four results
	VADDSUBPD Y1, Y6, Y1
	VSUBPD    Y5, Y4, Y2
	VADDSUBPD Y7, Y6, Y3
	TIMES((SI), Y1)
	TIMES((SI)(CX*1), Y2)
	TIMES((SI)(CX*2), Y3)
	VMOVUPD   Y0, (DI)           // in bit-reversed order
	VMOVUPD   Y2, (DI)(CX*1)
	VMOVUPD   Y1, (DI)(CX*2)
	VMOVUPD   Y3, (DI)(BX*1)
	ADDQ      $32, SI
	ADDQ      $32, DI
	CMPQ      DI, DX
	JB        pair

	ADDQ BX, DI
	CMPQ DI, R8
	JB   piece
	VZEROUPPER
	RET
