//go:build linux

package main

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

const (
	period    = 819200 * time.Nanosecond
	frameSize = 3
)

func samplesIn(d time.Duration) int64 { return int64(d / period) }

// signal gives the count of sample n.
type signal func(n int64) uint16

// reference is a slow swing with noise of 3 counts. Its entropy is 0.454 bytes a sample.
func reference() signal { return gsv3sim.Reference() }

// vibrating is a structure that rings at 12 and 87 Hz, with the same noise.
func vibrating() signal {
	random := rand.New(rand.NewPCG(1, 2))
	return func(n int64) uint16 {
		turn := 2 * math.Pi * float64(n) * period.Seconds()
		return uint16(math.Round(32768 + 8000*math.Sin(12*turn) + 500*math.Sin(87*turn) + 3*random.NormFloat64()))
	}
}

func fullScaleNoise() signal {
	random := rand.New(rand.NewPCG(3, 4))
	return func(int64) uint16 { return uint16(random.Uint32()) }
}

// frames returns the first n samples as a GSV-3 sends them.
func (s signal) frames(n int64) []byte {
	data := make([]byte, 0, frameSize*n)
	for i := range n {
		count := s(i)
		data = append(data, 0xA5, byte(count>>8), byte(count))
	}
	return data
}
