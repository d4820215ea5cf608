package spectrum

import (
	"math"
	"math/bits"
	"sync"
)

// transform sums the periodograms of segments of one length, a power of two.
//
// Two real segments go through one complex FFT Z, as its real and imaginary part. Only the sum of
// their periodograms is wanted, which at k is (|Z[k]|² + |Z[-k]|²) / 2. So the two are never
// separated, and the FFT's bit-reversed order is undone only once for many segments.
type transform struct {
	window []float64
	z      []complex128
	sums   []float64 // of |Z|², in bit-reversed order
	// twiddles has the factors of a radix-4 step, by the power of two of its length: those of the second result, the third, and the fourth.
	twiddles [][]complex128
}

// transforms has a pool for each power of two, so that many channels share the memory of a few.
var transforms [maxPower + 1]sync.Pool

func newTransform(points int) *transform {
	power := bits.TrailingZeros(uint(points))
	t := &transform{make([]float64, points), make([]complex128, points), make([]float64, points), make([][]complex128, power+1)}
	for i := range t.window {
		t.window[i] = 0.5 - 0.5*math.Cos(2*math.Pi*float64(i)/float64(points))
	}
	// Each factor is computed by itself: a recurrence is too inexact beside a strong tone.
	for ; power >= 3; power -= 2 {
		quarter := 1 << power / 4
		t.twiddles[power] = make([]complex128, 3*quarter)
		for i := range t.twiddles[power] {
			sin, cos := math.Sincos(-2 * math.Pi * math.Ldexp(float64((i/quarter+1)*(i%quarter)), -power))
			t.twiddles[power][i] = complex(cos, sin)
		}
	}
	return t
}

// addPower adds the periodograms of the segments that begin at starts to power, which has points/2+1 frequencies.
func addPower(power, values []float64, starts []int) {
	points := 2 * (len(power) - 1)
	order := bits.TrailingZeros(uint(points))
	t, ok := transforms[order].Get().(*transform)
	if !ok {
		t = newTransform(points)
	}
	defer transforms[order].Put(t)
	clear(t.sums)
	for i := 0; i < len(starts); i += 2 {
		a, b := values[starts[i]:], values[starts[min(i+1, len(starts)-1)]:]
		t.load(a[:points], b[:points])
		if i+1 == len(starts) { // it has no partner
			for j, z := range t.z {
				t.z[j] = complex(real(z), 0)
			}
		}
		t.fft(t.z, t.sums)
	}
	at := func(k int) float64 { return t.sums[bits.Reverse32(uint32(k))>>(32-order)] }
	for k := range power {
		power[k] += (at(k) + at(points-k)) / 2
	}
}

// load takes two segments, each less its mean and under the window.
func (t *transform) load(a, b []float64) {
	z, window, b := t.z[:len(a)], t.window[:len(a)], b[:len(a)]
	// Summing the differences from one sample keeps the digits that a large offset would take.
	firstA, firstB := a[0], b[0]
	var sumA, sumB float64
	for i := 1; i < len(a); i += 2 {
		sumA += (a[i-1] - firstA) + (a[i] - firstA)
		sumB += (b[i-1] - firstB) + (b[i] - firstB)
	}
	meanA, meanB := firstA+sumA/float64(len(a)), firstB+sumB/float64(len(a))
	for i, w := range window {
		z[i] = complex((a[i]-meanA)*w, (b[i]-meanB)*w)
	}
}

// fft transforms z in place, by decimation in frequency, and adds the squares of the results to sums.
func (t *transform) fft(z []complex128, sums []float64) {
	// Depth first, down to a length that stays in the processor's first cache.
	const cached = 1024
	n := len(z)
	if n > cached {
		radix4(z, t.twiddles[bits.TrailingZeros(uint(n))])
		for from := 0; from < len(z); from += n / 4 {
			t.fft(z[from:from+n/4], sums[from:from+n/4])
		}
		return
	}
	for ; n >= 8; n /= 4 {
		radix4(z, t.twiddles[bits.TrailingZeros(uint(n))])
	}
	// The last step needs no factors.
	for ; len(z) >= 4 && len(sums) >= 4; z, sums = z[4:], sums[4:] {
		a, b, c, d := z[0]+z[1], z[0]-z[1], z[2]+z[3], z[2]-z[3]
		if n == 4 {
			a, c, b, d = butterfly(z[0], z[1], z[2], z[3])
		}
		sums[0], sums[1], sums[2], sums[3] = sums[0]+square(a), sums[1]+square(b), sums[2]+square(c), sums[3]+square(d)
	}
}

// radix4 does one step on each piece of z. A piece has 8 values or more, and twiddles three quarters as many.
var radix4 = plainRadix4

func plainRadix4(z, twiddles []complex128) {
	n := len(twiddles) / 3
	w1, w2, w3 := twiddles[:n], twiddles[n:][:n], twiddles[2*n:][:n]
	for ; len(z) > 0; z = z[4*n:] {
		z0, z1, z2, z3 := z[:n], z[n:][:n], z[2*n:][:n], z[3*n:][:n]
		for i := range z0 {
			a, b, c, d := butterfly(z0[i], z1[i], z2[i], z3[i])
			z0[i], z1[i], z2[i], z3[i] = a, c*w2[i], b*w1[i], d*w3[i] // in bit-reversed order
		}
	}
}

// butterfly is the transform of four values.
func butterfly(a, b, c, d complex128) (_, _, _, _ complex128) {
	a, b, c, d = a+c, b+d, a-c, b-d
	d = complex(imag(d), -real(d))
	return a + b, c + d, a - b, c - d
}

func square(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
