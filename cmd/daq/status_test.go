package main

import (
	"testing"

	"github.com/daq/daq/internal/health"
)

func TestStatusCutsOnlyEndlessDigits(t *testing.T) {
	for want, c := range map[string]health.Channel{
		"8.606":        {Name: "lorry_duration", Unit: "s", Derived: true, Value: new(8.605514)},
		"0":            {Name: "lorry_duration", Unit: "s", Derived: true, Value: new(0.0)},
		"33.333":       {Name: "speed_mean", Derived: true, Value: new(100.0 / 3)},
		"1999.99998":   {Name: "S_east", Derived: true, Value: new(1999.99998)},
		"-0.8571429":   {Name: "zeroed", Value: new(-6.0 / 7)},
		"123456789012": {Name: "counter", Value: new(123456789012.0)},
	} {
		if got := latestValue(c); got != want {
			t.Errorf("%s is shown as %s, want %s", c.Name, got, want)
		}
	}
}
