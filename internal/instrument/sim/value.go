package sim

import (
	"cmp"
	"hash/crc32"
	"math"
	"strings"
	"time"
)

// usual holds values that make sense as weather, so that a distance can be corrected with them.
var usual = map[string]float64{
	"°c": 18, "c": 18, "degc": 18, "°f": 64, "k": 291, "%": 55, "%rh": 55,
	"hpa": 1005, "mbar": 1005, "kpa": 100.5, "pa": 100500, "mmhg": 754, "deg": 50,
}

// Value makes up a value for a channel that a config describes. It swings
// slowly by up to 0.5, each channel in a phase of its own.
func Value(now time.Time, channel, unit string) float64 {
	phase := float64(crc32.ChecksumIEEE([]byte(channel)) % 7)
	return cmp.Or(usual[strings.ToLower(unit)], 10+phase) + 0.5*math.Sin(float64(now.UnixMilli())/1e4+phase)
}
