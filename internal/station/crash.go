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
	reader, err := s.journal.Reader()
	if err != nil {
		s.log.Warn("cannot size the gap after the unclean stop", "device", first.Device, "error", err)
		return
	}
	defer func() { _ = reader.Close() }()

	var last daq.Time
	const lookBack = daq.Time(24 * time.Hour / time.Microsecond)
	for _, summary := range reader.Series(store.Query{
		Match: func(series daq.Series) bool { return series == first.Series },
		From:  newest - lookBack, To: newest + 1,
	}) {
		last = min(summary.Last, newest)
	}
	missing := time.Duration(first.Time(0)-last)*time.Microsecond - first.Period/2
	if lost := int64(missing / first.Period); last != 0 && lost > 0 {
		s.journal.Record(gapEvent(first.Device, last+daq.Time(first.Period.Microseconds()), lost, "daq did not stop cleanly"))
	}
}
