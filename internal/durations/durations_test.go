package durations

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"500ms": 500 * time.Millisecond, "1 h": time.Hour, "1d": 24 * time.Hour, "0.5d": 12 * time.Hour, "1d12h": 36 * time.Hour,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "0s", "0d", "-1s", "10", "1y", "1,5s", "1d-2h", "99999d2562047h"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q gives %v", text, got)
		}
	}
}
