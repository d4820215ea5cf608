package influx

import (
	"cmp"
	"context"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/store"
)

// Windows are sent again so many at a time, or as many as fit this time.
const resendWindows, resendTime = 1 << 14, time.Hour

// Resend sends the samples from from (inclusive) to to (exclusive) whether or not
// they were sent before; 0 is unbounded. Windows at the ends go whole. Downsampled devices
// also go at the full rate, whatever the budget: between two bounds throughout, and otherwise inside triggers.
// It leaves the backlog as it is, and may be called beside Run.
// Damage is reported as by Once.
func (s *Sync) Resend(ctx context.Context, from, to daq.Time) (sent int64, err error) {
	defer s.rest()
	_ = s.store.Flush() // as in Once
	var total outcome
	step := func(work func(*encoder) error) error {
		result, err := s.retry(ctx, func() (outcome, error) {
			return s.inTurn(ctx, func() (outcome, error) {
				result, err := s.transmit(ctx, work)
				s.saveTasks(result)
				return result, err
			})
		})
		total.add(result)
		return err
	}

	var ranges []backlog.Windows
	damage, err := s.withEncoder(func(body string) error {
		return step(func(e *encoder) error { return e.deliver(body) })
	}, func(e *encoder) (err error) {
		query := store.Query{From: from, To: to}
		if ranges, err = e.samples(ctx, query); err != nil {
			return err
		}
		if from == 0 || to == 0 { // the rest of the store might be more than a thin link can ever carry
			return e.resendTriggers(ctx, query)
		}
		query.Match = e.isDownsampled
		_, err = e.encode(ctx, query, nil)
		return err
	})
	total.add(outcome{damage: damage})

	// Each step reads its windows afresh, or it could overwrite one that Run has completed since.
	for _, rest := range backlog.Merge(ranges) {
		stride := durations.Micros(rest.Width) * min(max(durations.Micros(resendTime)/durations.Micros(rest.Width), 1), resendWindows)
		for ; err == nil && rest.From < rest.To; rest.From += stride {
			part := backlog.Windows{Windowed: rest.Windowed, From: rest.From, To: min(rest.From+stride, rest.To)}
			err = step(func(e *encoder) error { return e.windows(ctx, []backlog.Windows{part}) })
		}
	}
	if err == nil && len(total.postponed) > 0 {
		err = s.finishTasks(ctx, &total)
	}
	return total.sent, cmp.Or(err, total.shortfall())
}
