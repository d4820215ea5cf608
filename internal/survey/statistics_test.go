package survey

import (
	"testing"

	"github.com/daq/daq/acquire"
)

func TestAMeanHasNoMoreDigitsThanItIsWorth(t *testing.T) {
	for want, values := range map[float64][]float64{
		33.6666666667:    {100.0 / 3, 101.0 / 3, 34},
		10000000.0001233: {10000000.000123, 10000000.000123, 10000000.000124},
	} {
		var s tally
		for _, value := range values {
			s.samples = append(s.samples, sample{Reading: acquire.Reading{Value: value}})
		}
		if got := s.summarise().mean; got < want-4e-8 || got > want+4e-8 || want < 100 && got != want {
			t.Errorf("the mean of %v is %v, want %v", values, got, want)
		}
	}
}
