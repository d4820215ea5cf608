package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/daq/daq"
)

var (
	errNoMemory = errors.New("the disk took nothing for longer than memory could bridge")
	errFull     = errors.New("the store is full and set to stop rather than remove data that is not synced (sync it, or make room)")
)

// drops counts what was dropped until an event accounts for it.
type drops struct {
	samples, events int64
	gaps            map[gap]tally
}

type gap struct {
	device string
	cause  error
}

func (d *drops) add(device string, samples tally, cause error) {
	if d.gaps == nil {
		d.gaps = map[gap]tally{}
	}
	t := d.gaps[gap{device, cause}]
	t.add(samples)
	d.gaps[gap{device, cause}] = t
	d.samples += samples.n
}

func (d *drops) addAll(more drops) {
	for g, samples := range more.gaps {
		d.add(g.device, samples, g.cause)
	}
	d.events += more.events
}

// asEvents accounts for all drops.
func (d *drops) asEvents() (events []daq.Event) {
	for _, g := range slices.SortedFunc(maps.Keys(d.gaps), func(a, b gap) int { return cmp.Compare(a.device, b.device) }) {
		t := d.gaps[g]
		events = append(events, daq.Event{
			Device: g.device, Kind: daq.KindGap, Lost: t.n,
			Detail: fmt.Sprintf("%d samples %v were dropped: %v", t.n, t, g.cause),
		})
	}
	if d.events > 0 {
		events = append(events, daq.Event{Kind: daq.KindGap, Detail: fmt.Sprintf("%d events were dropped: %v", d.events, errNoMemory)})
	}
	return events
}
