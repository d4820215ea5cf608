// Package digits rounds calculated numbers, for people to read.
package digits

import (
	"math"
	"strconv"
)

// Significant is how many digits a calculated value is worth. More would show only rounding errors.
const Significant = 12

// Round returns x with n significant digits.
func Round(x float64, n int) float64 {
	var text [32]byte
	if rounded, err := strconv.ParseFloat(string(strconv.AppendFloat(text[:0], x, 'e', n-1, 64)), 64); err == nil {
		return rounded
	}
	return x // rounding up would make it infinite
}

// RoundTo returns x with so many places after the point, or with none if that is negative. It never gives -0.
func RoundTo(x float64, places int) float64 {
	const exactPowers = 22 // of ten, in a float64
	if unit := math.Pow10(max(places, 0)); places <= exactPowers && math.Abs(x*unit) < 1<<52 {
		return math.Round(x*unit)/unit + 0
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'f', places, 64), 64) // it is a number
	return rounded + 0
}

// Places returns how many places after the point show n significant digits of x.
func Places(x float64, n int) int {
	if x == 0 || math.IsInf(x, 0) || math.IsNaN(x) {
		return 0
	}
	return n - 1 - int(math.Floor(math.Log10(math.Abs(x))))
}

// RoundLike rounds x to the last [Significant] place of the largest number that went into it.
func RoundLike(x, largest float64) float64 { return RoundTo(x, Places(largest, Significant)) }

// RoundDifference takes from a difference the error that subtracting has laid bare: 0.8 - 0.6 becomes 0.2.
// It keeps more places than RoundLike, since the numbers may be measured ones.
func RoundDifference(x, largest float64) float64 { return RoundTo(x, Places(largest, 14)) }

// Endless reports whether x has more digits than instruments give, as the result of a division has.
func Endless(x float64) bool { return Round(x, 9) != Round(x, Significant) }

// Cut rounds x to n places after the point, or to n + 1 significant digits if that is more.
func Cut(x float64, n int) float64 { return RoundTo(x, max(n, Places(x, n+1))) }

// Format writes value with at most [Significant] digits, but with all before the point, as a counter needs.
func Format(value float64) string {
	if math.Abs(value) >= math.Pow10(Significant) {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(Round(value, Significant), 'f', -1, 64)
}
