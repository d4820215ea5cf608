package report

import (
	"testing"
	"time"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/testkit/pdftest"
)

func TestARateThatRisesHidesNoGap(t *testing.T) {
	s := newSite(t)
	bridge := s.series("strain.bridge kg", history.Channel{})
	s.stream(bridge, 0, 29*minute+second, time.Second)
	s.stream(bridge, 29*minute+second, 59*second, time.Millisecond)
	defer func(usual int64) { longStream = usual }(longStream)
	longStream = 1000
	pdftest.Expect(t, s.pdf(Options{From: monday, To: monday + hour, Zone: berlin}), "Availability 50.0 %")
}
