package gsv3

import (
	"math"
	"time"
)

// Sampling is the sampling-rate register. Its top byte says that a value is
// the mean of 2^n conversions. Its low two bytes are where a 5 MHz counter
// starts; each overflow is a conversion.
type Sampling uint32

// The ends of the range of data rates: 0.298 Hz and 1220.703125 Hz.
const (
	slowest Sampling = 0x08_0000
	Fastest Sampling = 0x03_FE00
)

const (
	tick          = 200 * time.Nanosecond
	overflow      = 1 << 16
	fewestTicks   = overflow - 0xFE10 // 10 080 conversions a second
	maxExponent   = 8
	rateTolerance = 0.005
)

// Valid reports whether the register holds a rate that the amplifier can send.
func (s Sampling) Valid() bool { return s>>16 <= maxExponent && s.Period() >= Fastest.Period() }

// Period returns the time between two values, exactly.
func (s Sampling) Period() time.Duration {
	return (overflow - time.Duration(s&0xFFFF)) * tick << (s >> 16)
}

// Rate returns the values per second.
func (s Sampling) Rate() float64 { return float64(time.Second) / float64(s.Period()) }

// Averaged returns the number of conversions in each value.
func (s Sampling) Averaged() int { return 1 << (s >> 16) }

// SamplingFor returns the register whose rate is nearest to hz and no faster
// than limit's, among those that average the most conversions, as the manual
// advises. It fails if that rate is more than 0.5 % away.
func SamplingFor(hz float64, limit Sampling) (_ Sampling, ok bool) {
	if !(hz > 0) {
		return 0, false
	}
	ticks := float64(time.Second/tick) / min(max(hz, slowest.Rate()), limit.Rate())
	exponent := maxExponent
	for math.Round(math.Ldexp(ticks, -exponent)) < fewestTicks && exponent > 0 {
		exponent--
	}
	s := Sampling(exponent<<16 | (overflow - int(math.Round(math.Ldexp(ticks, -exponent)))))
	return s, math.Abs(s.Rate()/hz-1) <= rateTolerance
}

// FastestAt returns the highest data rate that the firmware allows at a baud rate.
func FastestAt(baud int) Sampling {
	switch {
	case baud >= 38400:
		return Fastest
	case baud >= 19200:
		return 0x04_FE00
	case baud >= 9600:
		return 0x05_FE10
	}
	return 0x06_FE10
}

// FrequencyFor returns the parameter of [SetFrequency], the GSV-2's way to set
// a data rate. It fails if the rate that results is more than 0.5 % from hz.
func FrequencyFor(hz float64) (parameter uint16, ok bool) {
	const base = 5e6 / 256
	divisor := math.Round(base / hz)
	if !(divisor >= 2 && divisor <= math.MaxUint16) {
		return 0, false
	}
	return uint16(divisor), math.Abs(base/divisor/hz-1) <= rateTolerance
}

// FrequencyRate returns the data rate that a reply to [ReadFrequency] stands for.
func FrequencyRate(register uint32) float64 { return 5e6 / float64(1<<24-register&0xFFFFFF) }
