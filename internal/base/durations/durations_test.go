package durations

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"500ms": 500 * time.Millisecond, "1 h": time.Hour, "1d": 24 * time.Hour, "0.5d": 12 * time.Hour, "1d12h": 36 * time.Hour,
		"10 s": 10 * time.Second, "10min": 10 * time.Minute, "1.5d": 36 * time.Hour, "90 days": 90 * day, "1w": 7 * day,
		"6 months": 180 * day, "1y": 365 * day, "6m": 6 * time.Minute, "1 Hour 30 min": 90 * time.Minute, "0.7d": 1008 * time.Minute,
		"+.5s": 500 * time.Millisecond, "2.s": 2 * time.Second, "3µs": 3000, "3μs": 3000, "1d.5h": day + 30*time.Minute,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "0s", "0d", "-1s", "10", "6M", "1 fortnight", "d", "1h30", "600y", "--1s", "1,5s", "1d-2h", "99999d2562047h"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q gives %v", text, got)
		}
	}
}
