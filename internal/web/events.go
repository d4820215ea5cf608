package web

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

const usualEvents, maxEvents = 100, 1000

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

func eventOf(e daq.Event) event { return event{e.Time.String(), e.Device, e.Kind, e.Detail, e.Lost} }

type eventQuery struct {
	from, to       daq.Time
	devices, kinds []string
	text           string // in lower case
	limit          int
}

func listEvents(ctx context.Context, reader *history.Reader, p *params) (list eventList, err error) {
	q := eventQuery{devices: reader.SplitNames(p.values["device"]), kinds: strings.FieldsFunc(strings.Join(p.values["kind"], ","), isComma), limit: p.number("limit", usualEvents, maxEvents)}
	q.from, q.to = p.period()
	q.text = strings.ToLower(p.values.Get("text"))
	if err := p.check("from", "to", "device", "kind", "text", "limit"); err != nil {
		return eventList{}, err
	}
	for _, q.from = range p.lookBack(q.from, q.to) {
		if list, err = q.read(ctx, reader); list.More || err != nil {
			break
		}
	}
	return list, err
}

func (q eventQuery) matches(e daq.Event) bool {
	return among(q.devices, e.Device) && among(q.kinds, string(e.Kind)) &&
		(q.text == "" || strings.Contains(strings.ToLower(string(e.Kind)+" "+e.Device+" "+e.Detail), q.text))
}

func (q eventQuery) read(ctx context.Context, reader *history.Reader) (eventList, error) {
	list := eventList{Events: []event{}}
	var latest []daq.Event
	// The store has them in order of arrival, but a note may be dated back, and a gap is known only when it ends.
	trim := func() {
		slices.SortStableFunc(latest, func(a, b daq.Event) int { return cmp.Compare(a.Time, b.Time) })
		if len(latest) > q.limit {
			latest, list.More = latest[len(latest)-q.limit:], true
		}
	}
	for e, err := range reader.Events(q.from, q.to) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return list, err
		}
		if !q.matches(e) {
			continue
		}
		if latest = append(latest, e); len(latest) > 2*q.limit {
			trim()
		}
	}
	trim()
	for _, e := range slices.Backward(latest) {
		list.Events = append(list.Events, eventOf(e))
	}
	return list, nil
}

// among reports whether name is one of names. None stands for all.
func among(names []string, name string) bool { return len(names) == 0 || slices.Contains(names, name) }

func isComma(r rune) bool { return r == ',' }
