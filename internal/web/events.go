package web

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

const usualEvents, maxEvents = 100, 1000

// lookBacks are tried in turn, so that the latest events do not cost a read of all.
var lookBacks = []time.Duration{time.Hour, 24 * time.Hour, 30 * 24 * time.Hour}

type eventList struct {
	Events []event `json:"events"` // the latest first
	More   bool    `json:"more"`
}

type event struct {
	Time   string   `json:"time"`
	Device string   `json:"device"`
	Kind   daq.Kind `json:"kind"`
	Detail string   `json:"detail"`
	Lost   int64    `json:"lost,omitempty"`
}

type eventQuery struct {
	from, to       daq.Time
	devices, kinds []string
	limit          int
}

func listEvents(ctx context.Context, reader *store.Reader, p *params) (eventList, error) {
	q := eventQuery{devices: p.values["device"], kinds: p.values["kind"], limit: p.number("limit", usualEvents, maxEvents)}
	q.from, q.to = p.period()
	if err := p.check("from", "to", "device", "kind", "limit"); err != nil {
		return eventList{}, err
	}
	for _, back := range lookBacks {
		recent := q
		recent.from = cmp.Or(q.to, daq.TimeOf(p.now)) - daq.Time(back.Microseconds())
		if recent.from <= q.from {
			break
		}
		if list, err := recent.read(ctx, reader); list.More || err != nil {
			return list, err
		}
	}
	return q.read(ctx, reader)
}

func (q eventQuery) read(ctx context.Context, reader *store.Reader) (eventList, error) {
	list := eventList{Events: []event{}}
	var latest []daq.Event
	for e, err := range reader.Events(q.from, q.to) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return list, err
		}
		if !among(q.devices, e.Device) || !among(q.kinds, string(e.Kind)) {
			continue
		}
		if latest = append(latest, e); len(latest) > q.limit {
			latest, list.More = latest[1:], true
		}
	}
	for _, e := range slices.Backward(latest) {
		list.Events = append(list.Events, event{e.Time.String(), e.Device, e.Kind, e.Detail, e.Lost})
	}
	return list, nil
}

// among reports whether name is one of names, where none stands for all.
func among(names []string, name string) bool { return len(names) == 0 || slices.Contains(names, name) }
