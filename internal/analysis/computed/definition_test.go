package computed

import (
	"strings"
	"testing"

	"github.com/daq/daq/internal/base/named"
)

func TestAStoredDefinitionReadsBackAsItWas(t *testing.T) {
	find := func(reference string) (named.Channel, bool) {
		device, name, _ := strings.Cut(reference, ".")
		return named.Channel{Device: device, Name: name}, false
	}
	for _, own := range []string{
		"2 * x, where x is a.b",
		"max(x, 0) - t in MPa, where x is a.b, t is meteo.temperature, max_age 1h0m0s, resolution 0.01",
		"x + in in in, where x is a.b, in is a.c",
		"x * in in l in a day, where x is north, pier.b; c, in is a.left, right",
	} {
		for _, sources := range []string{"", "; a.b = 3 * x in m, where x is a.raw, t is c.d; c.d = x, where x is c.e"} {
			c, err := Parse(named.Channel{Device: "a", Name: "result"}, own+sources, find)
			if err != nil || c.ownDefinition() != own {
				t.Errorf("%q gives %+v, %v", own+sources, c, err)
			}
		}
	}
	if _, err := Parse(named.Channel{}, "2 * y, where x is a.b", find); err == nil {
		t.Error("an unknown variable is taken")
	}
}
