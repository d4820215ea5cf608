package resample

import "math"

const (
	// reach is how far the low-pass filter looks each way, in periods of the grid or, if that is finer, of the stream.
	// It passes up to 0.405 of that rate, and stops from 0.495 on. That leaves room for a clock that is still being fitted.
	reach  = 28
	cutoff = 0.45
	beta   = 7.9 // of the Kaiser window, for 80 dB
	// phases is for how many times between two samples the filter is worked out. Others are interpolated.
	phases = 128
	// halfReach is how many samples the filter that halves the rate looks each way.
	halfReach = 11
)

// lowPass is a windowed sinc that can be centred anywhere between samples.
type lowPass struct {
	samplesPerRow float64
	half          int       // it takes that many samples each side
	taps          []float64 // for each phase, and one more
}

func newLowPass(samplesPerRow float64) *lowPass {
	width := reach * samplesPerRow
	f := &lowPass{samplesPerRow: samplesPerRow, half: int(math.Ceil(width/4)) * 4}
	for phase := range phases + 1 {
		f.taps = appendSinc(f.taps, 2*f.half, float64(f.half-1)+float64(phase)/phases, cutoff/samplesPerRow, width)
	}
	return f
}

// at returns the value at a position among samples, which reach far enough.
func (f *lowPass) at(samples []float64, position float64) float64 {
	whole, n := int(position), 2*f.half
	between := (position - float64(whole)) * phases
	phase := int(between)
	a, b := dot2(samples[whole+1-f.half:][:n], f.taps[phase*n:][:2*n])
	return a + (b-a)*(between-float64(phase))
}

// dot2 multiplies samples, of which there are a multiple of 8, with each half of taps.
var dot2 = plainDot2

func plainDot2(samples, taps []float64) (a, b float64) {
	var c, d float64 // sums that need not wait for each other
	first, second := taps[:len(samples)], taps[len(samples):][:len(samples)]
	for i := 1; i < len(samples); i += 2 {
		x, y := samples[i-1], samples[i]
		a, b, c, d = a+x*first[i-1], b+x*second[i-1], c+y*first[i], d+y*second[i]
	}
	return a + c, b + d
}

// appendSinc appends n taps around a centre, with a gain of exactly 1. The cutoff is in cycles per sample.
func appendSinc(taps []float64, n int, centre, cutoff, width float64) []float64 {
	var sum float64
	for i := range n {
		tap, x := 0.0, float64(i)-centre
		if math.Abs(x) < width {
			tap = bessel(beta * math.Sqrt(1-x*x/(width*width)))
		}
		if angle := 2 * math.Pi * cutoff * x; angle != 0 {
			tap *= math.Sin(angle) / angle
		}
		taps, sum = append(taps, tap), sum+tap
	}
	for i := len(taps) - n; i < len(taps); i++ {
		taps[i] /= sum
	}
	return taps
}

// bessel is the modified Bessel function I0.
func bessel(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-12*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// halve appends every other sample, filtered, from the one at halfReach on. It keeps the lowest eighth of the
// rate free of aliases, and returns the samples that the next call needs again, moved to the front.
func halve(dst, samples, taps []float64) (_, rest []float64) {
	t, used := (*[2*halfReach + 1]float64)(taps), 0
	for ; used+len(t) <= len(samples); used += 2 {
		x := (*[len(t)]float64)(samples[used:]) // every other tap is 0
		dst = append(dst, t[11]*x[11]+t[10]*(x[10]+x[12])+t[8]*(x[8]+x[14])+t[6]*(x[6]+x[16])+
			(t[4]*(x[4]+x[18])+t[2]*(x[2]+x[20])+t[0]*(x[0]+x[22])))
	}
	return dst, append(samples[:0], samples[used:]...)
}

// halvingTaps returns those of halve.
func halvingTaps() []float64 { return appendSinc(nil, 2*halfReach+1, halfReach, 0.25, halfReach+0.5) }
