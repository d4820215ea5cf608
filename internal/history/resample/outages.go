package resample

import (
	"cmp"
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

// Outages knows from when on a station would have missed a contact's change. The zero value is ready.
type Outages struct {
	since    daq.Time
	byDevice map[string][]daq.Time // under "", those of the logger
}

// of returns a device's outages from some time on, in order. The last is the end of the store.
func (o *Outages) of(ctx context.Context, station *history.Reader, device string, since daq.Time) ([]daq.Time, error) {
	if o.byDevice == nil || since < o.since {
		if err := o.read(ctx, station, since); err != nil {
			return nil, err
		}
	}
	return slices.Sorted(slices.Values(slices.Concat(o.byDevice[""], o.byDevice[device]))), nil
}

func (o *Outages) read(ctx context.Context, station *history.Reader, since daq.Time) error {
	end := station.Stats().Newest + 1
	found := map[string][]daq.Time{}
	var crashes []daq.Time
	for event, err := range station.Events(since, 0) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		switch end = max(end, event.Time); event.Kind {
		case daq.KindDisconnected, daq.KindGap, daq.KindStop:
			found[event.Device] = append(found[event.Device], event.Time)
		case daq.KindUncleanStop:
			crashes = append(crashes, event.Time)
		}
	}
	// A crash is recorded at the next start. The logger is known to have run only up to its last sample.
	for _, noticed := range crashes {
		last, err := station.Before(ctx, nil, noticed, 1)
		if err != nil {
			return err
		}
		for _, sample := range last {
			found[""] = append(found[""], sample.Time+1)
		}
	}
	found[""] = append(found[""], end)
	o.since, o.byDevice = since, found
	return nil
}
