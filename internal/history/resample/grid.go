package resample

import (
	"fmt"
	"math/big"
	"math/bits"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

// Grid has a row at every multiple of its period since 1970. The period is a fraction, so 300 Hz does not drift.
type Grid struct{ nanos, rows uint64 }

// ParseGrid reads a rate such as "200Hz" or "1.5 kHz", or a period such as "10s".
func ParseGrid(text string) (Grid, error) {
	period := new(big.Rat)
	number, nanos := strings.TrimSuffix(strings.ToLower(strings.Join(strings.Fields(text), "")), "hz"), int64(time.Second)
	if before, isKilo := strings.CutSuffix(number, "k"); isKilo {
		number, nanos = before, int64(time.Millisecond)
	}
	if length, err := durations.Parse(text); err == nil {
		period.SetInt64(int64(length))
	} else if len(number) <= 12 && strings.Trim(number, "0123456789.") == "" {
		if rate, ok := new(big.Rat).SetString(number); ok && rate.Sign() > 0 {
			period.Quo(big.NewRat(nanos, 1), rate)
		}
	}
	if length, _ := period.Float64(); length < float64(10*time.Microsecond) || length > float64(24*time.Hour) || !period.Num().IsInt64() {
		return Grid{}, fmt.Errorf("%q is no rate from one a day to 100 kHz (write 200Hz, or a period such as 10s)", text)
	}
	return Grid{period.Num().Uint64(), period.Denom().Uint64()}, nil
}

// Period returns the nanoseconds from row to row.
func (g Grid) Period() float64 { return float64(g.nanos) / float64(g.rows) }

// Nanos returns a row's time in nanoseconds since 1970, rounded down.
func (g Grid) Nanos(row int64) int64 {
	high, low := bits.Mul64(uint64(row), g.nanos)
	nanos, _ := bits.Div64(high, low, g.rows)
	return int64(nanos)
}

// Time returns a row's time.
func (g Grid) Time(row int64) daq.Time { return daq.Time((g.Nanos(row) + 500) / 1000) }

// Row returns the first row that is not before t.
func (g Grid) Row(t daq.Time) int64 { return g.rowAt(int64(t) * 1000) }

func (g Grid) rowAt(nanos int64) int64 {
	high, low := bits.Mul64(uint64(max(nanos, 0)), g.rows)
	row, rest := bits.Div64(high, low, g.nanos)
	return int64(row + min(rest, 1))
}
