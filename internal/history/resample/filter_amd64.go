package resample

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX && cpu.X86.HasFMA {
		dot2 = dot2FMA
	}
}

// dot2FMA is plainDot2 on eight samples at once.
//
//go:noescape
func dot2FMA(samples, taps []float64) (a, b float64)
