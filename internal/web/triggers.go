package web

import (
	"cmp"
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

type triggerList struct {
	Ranges []triggerRange `json:"ranges"`
	More   bool           `json:"more"`
}

type triggerRange struct {
	Start string   `json:"start"`
	End   string   `json:"end"`
	Peak  *float64 `json:"peak"`
	Unit  string   `json:"unit"`
}

type triggerQuery struct {
	name     string
	from, to daq.Time // bound the start
	limit    int
	earliest bool // keep the first ranges, and not the last
}

func listTriggers(ctx context.Context, reader *history.Reader, p *params) (triggerList, error) {
	q := triggerQuery{name: p.required("name"), limit: p.number("limit", usualEvents, maxEvents), earliest: p.flag("earliest")}
	q.from, q.to = p.period()
	if err := p.check("name", "from", "to", "limit", "earliest"); err != nil {
		return triggerList{}, err
	}
	starts := []daq.Time{q.from}
	if !q.earliest {
		starts = p.lookBack(q.from, q.to)
	}
	var found []triggered.Range
	var more bool
	var err error
	for _, q.from = range starts {
		if found, more, err = q.read(ctx, reader); more || err != nil {
			break
		}
	}
	if err != nil || len(found) == 0 {
		return triggerList{Ranges: []triggerRange{}}, err
	}
	ranges, err := withPeaks(reader, found)
	if !q.earliest {
		slices.Reverse(ranges)
	}
	return triggerList{ranges, more}, err
}

func (q triggerQuery) read(ctx context.Context, reader *history.Reader) (found []triggered.Range, more bool, _ error) {
	for r, err := range reader.Ranges(q.name, q.from, q.to) {
		switch err = cmp.Or(err, ctx.Err()); {
		case err != nil:
			return nil, false, err
		case r.Start < q.from:
		case len(found) < q.limit:
			found = append(found, r)
		case q.earliest:
			return found, true, nil
		default:
			found, more = append(found[1:], r), true
		}
	}
	return found, more, nil
}

// withPeaks adds their peaks to the ranges of one trigger, which are in order.
func withPeaks(reader *history.Reader, found []triggered.Range) ([]triggerRange, error) {
	ranges, index := make([]triggerRange, len(found)), map[daq.Time]int{}
	for i, r := range found {
		ranges[i], index[r.Start] = triggerRange{Start: r.Start.String(), End: r.End.String()}, i
	}
	isPeak := func(s daq.Series) bool { return s.Channel == found[0].Trigger+triggered.PeakSuffix }
	for block, err := range reader.Blocks(store.Query{Match: isPeak, From: found[0].Start, To: found[len(found)-1].Start + 1}) {
		if err != nil {
			return nil, err
		}
		for _, peak := range block.Samples {
			if i, listed := index[peak.Time]; listed && peak.Status.HasValue() {
				ranges[i].Peak, ranges[i].Unit = &peak.Value, block.Unit
			}
		}
	}
	return ranges, nil
}
