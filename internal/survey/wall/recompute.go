package wall

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/survey/geodesy"
	"github.com/daq/daq/store"
)

// So many rounds, within so long a time, are read at once.
const batchRounds, batchSpan = 64, daq.Time(24 * time.Hour / time.Microsecond)

// view shows a station as if a plan had always been in force. A query cannot name positions.
type view struct {
	history.Source
	plan  *Plan
	units map[string]string // of the results, by channel without the prefix
}

// Recompute returns a layer over one station's history, whose results come from the stored sightings.
func (p *Plan) Recompute(stored history.Source) history.Source {
	if p.Atmosphere != nil {
		stored = airView{stored, p}
	}
	v := &view{stored, p, map[string]string{}}
	for _, result := range p.results(reduction{points: make([]outcome, len(p.Points))}) {
		v.units[result.channel] = result.unit
	}
	return v
}

// own returns a channel's name without the prefix, or "" if the plan cannot have written it.
func (v *view) own(device, channel string) string {
	if name, prefixed := strings.CutPrefix(channel, v.plan.Prefix); prefixed && device == v.plan.Device {
		return name
	}
	return ""
}

func (v *view) isResult(s daq.Series) bool { return v.units[v.own(s.Device, s.Channel)] != "" }

func (v *view) isEnd(s daq.Series) bool { return v.own(s.Device, s.Channel) == durationChannel }

// Changes leaves out the edits of the list.
func (v *view) Changes(device, channel string, from, to daq.Time) ([]change.Change, error) {
	changes, err := v.Source.Changes(device, channel, from, to)
	return slices.DeleteFunc(changes, func(c change.Change) bool {
		return c.Kind == change.Scale && v.isResult(daq.Series{Device: device, Channel: channel})
	}), err
}

// resultSeries returns the results that a query selects, under one name of the station.
func (v *view) resultSeries(query store.Query, station string) (selected []daq.Series) {
	for _, channel := range slices.Sorted(maps.Keys(v.units)) {
		if s := (daq.Series{Station: station, Device: v.plan.Device, Channel: v.plan.Prefix + channel, Unit: v.units[channel]}); query.Match == nil || query.Match(s) {
			selected = append(selected, s)
		}
	}
	return selected
}

// Series describes what Blocks yields. Each result has a sample for every round.
func (v *view) Series(query store.Query) ([]store.Summary, error) {
	found, err := v.Source.Series(history.Except(query, v.isResult))
	ends, endsErr := v.Source.Series(store.Query{Match: v.isEnd, From: query.From, To: query.To})
	for _, end := range ends {
		for _, series := range v.resultSeries(query, end.Station) {
			found = append(found, store.Summary{Series: series, First: end.First, Last: end.Last, Samples: end.Samples})
		}
	}
	return history.JoinSummaries(found), cmp.Or(err, endsErr)
}

// Blocks yields the selected samples in blocks, in the order of their first samples.
func (v *view) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		r := replay{view: v, query: query, tracks: map[string]track{}}
		ends, err := load(v.Source, store.Query{Match: v.isEnd, From: query.From, To: query.To})
		slices.SortStableFunc(ends, func(a, b stored) int { return cmp.Compare(a.Time, b.Time) })
		// release yields the results of the rounds that end by t, and reports whether to go on.
		release := func(t daq.Time) bool {
			for err == nil && len(ends) > 0 && ends[0].Time <= t {
				n := 1
				for n < min(len(ends), batchRounds) && ends[n].origin == ends[0].origin && ends[n].Time-ends[0].Time < batchSpan {
					n++
				}
				var blocks []daq.Block
				blocks, err = r.results(ends[:n])
				ends = ends[n:]
				for i := range blocks {
					if !yield(&blocks[i], nil) {
						return false
					}
				}
			}
			if err != nil {
				yield(nil, err)
			}
			return err == nil
		}
		for block, readErr := range v.Source.Blocks(history.Except(query, v.isResult)) {
			if err = cmp.Or(err, readErr); err != nil {
				break
			}
			if !release(block.Time(0)) || !yield(block, nil) {
				return
			}
		}
		release(math.MaxInt64)
	}
}

// Means returns, by name, each target's mean position in the rounds of a time.
func (p *Plan) Means(source history.Source, from, to daq.Time) (map[string]geodesy.Vector, error) {
	v, fields := p.Recompute(source).(*view), p.fields(positionEndings[:]...)
	sums, counts := make([]geodesy.Vector, len(p.Points)), make([]geodesy.Vector, len(p.Points))
	for block, err := range v.Blocks(store.Query{From: from, To: to, Match: func(s daq.Series) bool {
		f, ok := fields[v.own(s.Device, s.Channel)]
		return ok && p.Points[f.point].Role == health.Target
	}}) {
		if err != nil {
			return nil, err
		}
		f := fields[v.own(block.Device, block.Channel)]
		for _, s := range block.Samples {
			if s.Status.HasValue() {
				sums[f.point][f.index] += s.Value
				counts[f.point][f.index]++
			}
		}
	}
	means := map[string]geodesy.Vector{}
	for i, n := range counts {
		if min(n[0], n[1], n[2]) > 0 {
			means[p.Points[i].Name] = geodesy.Vector{sums[i][0] / n[0], sums[i][1] / n[1], sums[i][2] / n[2]}
		}
	}
	return means, nil
}
