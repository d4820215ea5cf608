package web

import (
	"cmp"
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

const usualMarkSlices, maxMarkSlices = 100, 500

type markList struct {
	Marks []mark `json:"marks"` // in order of time
}

// mark is the first event of its kind in a slice of time, and stands for the others.
type mark struct {
	event
	Count int `json:"count"`
}

// listMarks thins out the events of a range, so that a month of triggers hides no note.
func listMarks(ctx context.Context, reader *history.Reader, p *params) (markList, error) {
	list, devices, n := markList{Marks: []mark{}}, reader.SplitNames(p.values["device"]), p.number("slices", usualMarkSlices, maxMarkSlices)
	from, to := p.recentPeriod()
	if err := p.check("from", "to", "device", "slices"); err != nil {
		return list, err
	}
	type place struct {
		slice daq.Time
		kind  daq.Kind
	}
	// Slices begin at multiples of their width, so marks stay put while a live plot moves.
	width, index := (to-from)/daq.Time(n)+1, map[place]int{}
	for e, err := range reader.Events(from, to) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return list, err
		}
		if e.Kind != daq.KindNote && !among(devices, e.Device) {
			continue
		}
		at := place{e.Time / width, e.Kind}
		if _, known := index[at]; !known {
			index[at], list.Marks = len(list.Marks), append(list.Marks, mark{event: eventOf(e)})
		}
		list.Marks[index[at]].Count++
	}
	slices.SortStableFunc(list.Marks, func(a, b mark) int { return cmp.Compare(a.Time, b.Time) })
	return list, nil
}
