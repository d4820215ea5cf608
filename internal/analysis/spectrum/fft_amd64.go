package spectrum

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX {
		radix4 = radix4AVX
	}
}

// radix4AVX is plainRadix4 on two values at once, with the same results.
//
//go:noescape
func radix4AVX(z, twiddles []complex128)
