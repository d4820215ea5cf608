package wall

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// stored is a sample as history has it.
type stored struct {
	*origin
	daq.Sample
}

// origin is a block without its samples.
type origin struct {
	daq.Series
	epoch    uint32
	overlaps bool
}

// load returns samples in the order in which they were measured, whatever the clock did. A round's end follows its results.
func load(source history.Source, query store.Query) (all []stored, _ error) {
	origins := map[origin]*origin{}
	for block, err := range source.Blocks(query) {
		if err != nil {
			return nil, err
		}
		from := origin{block.Series, block.Epoch, block.Overlaps}
		if origins[from] == nil {
			origins[from] = &from
		}
		for i, shared := 0, origins[from]; i < block.Len(); i++ {
			all = append(all, stored{shared, block.At(i)})
		}
	}
	isEnd := func(s stored) int {
		if strings.HasSuffix(s.Channel, durationChannel) {
			return 1
		}
		return 0
	}
	slices.SortFunc(all, func(a, b stored) int {
		return cmp.Or(cmp.Compare(a.epoch, b.epoch), cmp.Compare(a.Time, b.Time), isEnd(a)-isEnd(b))
	})
	return all, nil
}

// replay reduces stored rounds in order.
type replay struct {
	*view
	query store.Query
	// tracks are the stored results, which tell whose prism a sighting is of, as they did in the round.
	tracks   map[string]track
	recalled bool
}

// results returns the selected results of some rounds that have one origin.
func (r *replay) results(ends []stored) (blocks []daq.Block, err error) {
	first, blockOf := ends[0], map[string]int{}
	for i, series := range r.resultSeries(r.query, first.Station) {
		blocks, blockOf[r.own(series.Device, series.Channel)] = append(blocks, daq.Block{Series: series, Epoch: first.epoch, Overlaps: first.overlaps}), i
	}
	if len(blocks) == 0 {
		return nil, nil
	}
	from := first.Time - batchSpan
	if first.Status.HasValue() {
		from = first.Time - daq.Time((first.Value+60)*1e6) // with some room for a step of the clock
	}
	samples, err := load(r.Source, store.Query{From: from, To: ends[len(ends)-1].Time + 1, Match: func(s daq.Series) bool { return r.own(s.Device, s.Channel) != "" }})
	in, trackFields := inputs{fields: r.plan.fields(sightingEndings[:]...)}, r.plan.fields(slices.Concat(positionEndings[:], displacementEndings[:])...)
	excluded := map[string]daq.Time{}
	for _, s := range samples {
		own := sample{r.own(s.Device, s.Channel), s.Unit, s.Sample}
		switch f, ofTrack := trackFields[own.channel]; {
		case s.Status == daq.Excluded && r.isResult(s.Series):
			excluded[own.channel] = s.Time
		case ofTrack:
			r.follow(f, s.Sample, true)
		case own.channel != durationChannel:
			in.add(own)
		default:
			if len(ends) > 0 && s.Time == ends[0].Time && *s.origin == *first.origin {
				err = cmp.Or(err, r.recall(trackFields, s.Time))
				for _, result := range r.plan.results(r.plan.reduce(&in, r.plan.places(r.tracks))) {
					if result.Time = s.Time; excluded[result.channel] == s.Time {
						result.Sample = daq.Sample{Time: s.Time, Status: daq.Excluded}
					} else if result.Status == daq.OK && s.Status == daq.TimeDoubtful {
						result.Status = s.Status
					}
					if i, selected := blockOf[result.channel]; selected {
						blocks[i].Samples = append(blocks[i].Samples, result.Sample)
					}
				}
				ends = ends[1:]
			}
			in.sets, in.air = nil, nil
		}
	}
	if err != nil || len(blocks[0].Samples) == 0 {
		return nil, err
	}
	return blocks, nil
}

func (r *replay) follow(f field, s daq.Sample, current bool) {
	name := r.plan.Points[f.point].Name
	t, tracked := r.tracks[name]
	switch t.current = current && s.Status.HasValue(); {
	case !s.Status.HasValue() && !tracked:
		return
	case !s.Status.HasValue():
	case f.index < len(t.Position):
		t.Position[f.index] = s.Value
	default:
		t.Displacement[f.index-len(t.Position)] = s.Value
	}
	r.tracks[name] = t
}

// recall finds, once, the earlier results of the points that have none in the first round.
func (r *replay) recall(fields map[string]field, before daq.Time) error {
	if r.recalled || len(r.tracks) == len(r.plan.Points) {
		return nil
	}
	r.recalled = true
	known := maps.Clone(r.tracks)
	for block, err := range r.Source.Blocks(store.Query{To: before, Match: func(s daq.Series) bool {
		f, ofTrack := fields[r.own(s.Device, s.Channel)]
		_, tracked := known[r.plan.Points[f.point].Name]
		return ofTrack && !tracked
	}}) {
		if err != nil {
			return err
		}
		for i := range block.Len() {
			r.follow(fields[r.own(block.Device, block.Channel)], block.At(i), false)
		}
	}
	return nil
}
