package station

import (
	"context"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// accountForCrash records that the run before did not stop cleanly, and what
// each continuous stream lost between its last commit and its first new sample.
func (s *Station) accountForCrash(p *parts) {
	detail := "daq was killed, or the power failed"
	newest := s.journal.Stats().Newest
	if newest != 0 {
		detail += "; the newest stored sample is from " + newest.String()
	}
	s.record(daq.KindUncleanStop, detail)

	resumed := make(chan daq.Block, len(p.jobs))
	for _, j := range p.jobs {
		if j.config.Continuous() {
			j.device.sink.onFirstRun = func(first *daq.Block) { resumed <- *first }
		}
	}
	// Reading the store is kept off the drivers' goroutines.
	s.background = append(s.background, startTask(func(ctx context.Context) {
		for ctx.Err() == nil || len(resumed) > 0 {
			select {
			case first := <-resumed:
				s.recordCrashGap(&first, newest)
			case <-ctx.Done():
			}
		}
	}))
}

func (s *Station) recordCrashGap(first *daq.Block, newest daq.Time) {
	last, err := s.lastBefore(first.Series, newest)
	if err != nil {
		s.log.Warn("cannot size the gap after the unclean stop", "device", first.Device, "error", err)
	}
	missing := time.Duration(first.Time(0)-last)*time.Microsecond - first.Period/2
	if lost := int64(missing / first.Period); last != 0 && lost > 0 {
		s.journal.Record(gapEvent(first.Device, last+daq.Time(first.Period.Microseconds()), lost, "daq did not stop cleanly"))
	}
}

// lastBefore returns the time of a series' last sample in the day up to newest, or 0.
func (s *Station) lastBefore(series daq.Series, newest daq.Time) (daq.Time, error) {
	reader, err := s.journal.Reader()
	if err != nil {
		return 0, err
	}
	defer func() { _ = reader.Close() }()

	const lookBack = daq.Time(24 * time.Hour / time.Microsecond)
	found, err := reader.Series(store.Query{
		Match: func(other daq.Series) bool { return other == series }, From: newest - lookBack, To: newest + 1,
	})
	if len(found) == 0 {
		return 0, err
	}
	return min(found[0].Last, newest), nil
}
