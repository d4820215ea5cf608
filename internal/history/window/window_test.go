package window

import (
	"cmp"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/daq/daq"
)

func TestALargeOffsetCostsNoPrecision(t *testing.T) {
	var s Statistics
	for _, v := range []float64{1e9 + 0.25, 1e9 + 0.5, 1e9 + 0.75} {
		s.addValue(v)
	}
	if s.Mean() != 1e9+0.5 || s.Deviation() != 0.25 {
		t.Errorf("mean %v, sd %v", s.Mean(), s.Deviation())
	}
}

func TestWindowsFollowTheLocalClock(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		zone  string
		step  time.Duration
		start string
		lasts time.Duration
	}{
		{"UTC", 7 * day, "2026-03-02T00:00:00Z", 7 * day},
		{"UTC", time.Hour, "1969-12-31T23:00:00Z", time.Hour},
		{"Asia/Kathmandu", time.Hour, "2026-03-01T10:00:00+05:45", time.Hour},
		{"Europe/Berlin", day, "2026-03-29T00:00:00+01:00", 23 * time.Hour},
		{"Europe/Berlin", day, "2026-10-25T00:00:00+02:00", 25 * time.Hour},
		{"Europe/Berlin", day, "2040-12-31T00:00:00+01:00", day},
		{"Europe/Berlin", 6 * time.Hour, "2026-03-29T00:00:00+01:00", 5 * time.Hour},
		{"Europe/Berlin", 2 * time.Hour, "2026-03-29T03:00:00+02:00", time.Hour},
		{"Europe/Berlin", time.Hour, "2026-10-25T02:00:00+02:00", time.Hour},
		{"Europe/Berlin", time.Hour, "2026-10-25T02:00:00+01:00", time.Hour},
		{"America/Santiago", day, "2026-09-06T01:00:00-03:00", 23 * time.Hour}, // no midnight
		{"America/Havana", day, "2026-11-01T00:00:00-04:00", 25 * time.Hour},   // two midnights
	} {
		zone, zoneErr := time.LoadLocation(c.zone)
		first, err := time.Parse(time.RFC3339, c.start)
		if err := cmp.Or(zoneErr, err); err != nil {
			t.Fatal(err)
		}
		g := NewGrid(c.step, zone)
		start, end := daq.TimeOf(first), daq.TimeOf(first.Add(c.lasts))
		for _, at := range []daq.Time{start, (start + end) / 2, end - 1} {
			if g.Start(at) != start || g.End(at) != end {
				t.Errorf("%+v: %v lies in %v to %v", c, at, g.Start(at), g.End(at))
			}
		}
	}
}
