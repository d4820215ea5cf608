package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

const none = "–"

// clock writes a local time. One that the clocks show twice gets its offset.
func (o Options) clock(t daq.Time) string {
	local := t.UTC().In(o.Zone)
	text := local.Format(time.DateTime)
	if local.Add(time.Hour).Format(time.DateTime) == text || local.Add(-time.Hour).Format(time.DateTime) == text {
		text += local.Format(" -07:00")
	}
	return text
}

func (o Options) zoneName() string {
	offset := func(t daq.Time) string { return t.UTC().In(o.Zone).Format("UTC-07:00") }
	switch first, last := offset(o.From), offset(o.To); {
	case o.Zone.String() == "UTC":
		return "UTC"
	case first != last:
		return fmt.Sprintf("%v (%s, then %s)", o.Zone, first, last)
	default:
		return fmt.Sprintf("%v (%s)", o.Zone, first)
	}
}

// number writes x with at most n digits, or with more if four of them would not show the spread of its values.
func number(x float64, n int, spread float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return none
	case size == 0 || size < spread*1e-12: // a rounding error of the mean
		return "0"
	case size < 1e-6 || size >= 1e15:
		return strconv.FormatFloat(x, 'g', n, 64)
	case spread > 0:
		n = max(n, exponent(size)+1, exponent(size)-exponent(spread)+4)
	default: // nothing says which digits matter
		n = min(max(7, exponent(size)+9), digits.Significant)
	}
	return strconv.FormatFloat(digits.Round(x, min(n, 15)), 'f', -1, 64)
}

func exponent(x float64) int { return int(math.Floor(math.Log10(min(x, math.MaxFloat64)))) }

func withUnit(number, unit string) string { return strings.TrimSpace(number + " " + unit) }

func percent(share float64) string {
	if math.IsNaN(share) {
		return none
	}
	return fmt.Sprintf("%.1f %%", 100*share)
}

func counted(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
