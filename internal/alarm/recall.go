package alarm

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// pastQuery is the past that one limit on a change lacks.
type pastQuery struct {
	limit      *limit
	live, past *memory
	unit       string
	from, to   daq.Time
}

// Changed says that a channel's values mean something else from some time on, as after a zero. The step is no movement.
func (m *Monitor) Changed(c change.Change) {
	m.mu.Lock()
	defer m.mu.Unlock()
	forget := func(w *channelRules) {
		for _, l := range w.limits {
			l.changes = changes{epoch: l.changes.epoch, since: max(l.changes.since, c.At)}
		}
	}
	byChannel := m.rules.Load().byChannel
	if w := byChannel[named.Channel{Device: c.Device, Name: c.Channel}]; w != nil {
		forget(w)
	} else if c.Channel == "" {
		for key, w := range byChannel {
			if key.Device == c.Device {
				forget(w)
			}
		}
	}
}

// Recall reads the past of the changes that have begun to be watched. Run calls it as needed.
func (m *Monitor) Recall(ctx context.Context) {
	for _, wanted := range m.unrecalled() {
		if err := m.readPast(ctx, wanted); ctx.Err() != nil {
			return
		} else if err != nil {
			m.log.Warn("cannot read the values that a change is measured from", "error", err)
		}
		m.mu.Lock()
		for _, r := range wanted {
			if r.limit.changes.memory == r.live && m.rules.Load().limits[r.limit.identity] == r.limit {
				r.limit.takePast(r.past, time.Now())
			}
		}
		m.mu.Unlock()
	}
}

// unrecalled groups them by their length of time, so that many channels take one pass over the store.
func (m *Monitor) unrecalled() map[time.Duration][]*pastQuery {
	m.mu.Lock()
	defer m.mu.Unlock()
	wanted := map[time.Duration][]*pastQuery{}
	for _, l := range m.rules.Load().ordered {
		if c := l.changes; c.began != 0 {
			wanted[l.within] = append(wanted[l.within], &pastQuery{l, c.memory, l.newMemory(), c.unit, c.began - c.within, c.began})
		}
	}
	return wanted
}

func (m *Monitor) readPast(ctx context.Context, wanted []*pastQuery) (err error) {
	if m.History == nil {
		return nil
	}
	stored, err := m.History()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stored.Close()) }()
	bySeries := map[daq.Series][]*pastQuery{}
	of := func(s daq.Series) []*pastQuery {
		s.Station = "" // it may have been renamed
		return bySeries[s]
	}
	query := store.Query{From: math.MaxInt64, Match: func(s daq.Series) bool { return of(s) != nil }}
	for _, r := range wanted {
		series := daq.Series{Device: r.limit.Device, Channel: r.limit.Channel, Unit: r.unit}
		steps, err := stored.Changes(series.Device, series.Channel, r.from, r.to+1)
		if err != nil {
			return err
		}
		if len(steps) > 0 {
			r.from = steps[len(steps)-1].At
		}
		bySeries[series], query.From, query.To = append(bySeries[series], r), min(query.From, r.from), max(query.To, r.to+1)
	}
	for block, err := range stored.Blocks(query) {
		if err != nil || ctx.Err() != nil {
			return err
		}
		for _, r := range of(block.Series) {
			r.past.addStored(block, r.from, r.to)
		}
	}
	return nil
}
