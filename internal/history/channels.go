package history

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/store"
)

// Channels is Series for people to choose from. A station's channels stand once, under its present name.
// Polls that failed before an instrument had told its unit count with the channel's values.
func (r *Reader) Channels(query store.Query) (all []store.Summary, _ error) {
	for _, station := range r.Stations() {
		list, err := station.channels(query)
		if err != nil {
			return nil, err
		}
		all = append(all, list...)
	}
	return all, nil
}

func (r *Reader) channels(query store.Query) ([]store.Summary, error) {
	list, err := r.Series(query)
	for i := range list {
		list[i].Station = r.Name()
	}
	list = JoinSummaries(list)
	hasValues := func(s store.Summary) (bool, error) {
		return r.HasValues(store.Query{
			Match: func(other daq.Series) bool { return SameChannel(other, s.Series) && other.Unit == s.Unit },
			From:  max(s.First, query.From), To: min(s.Last+1, cmp.Or(query.To, s.Last+1)),
		})
	}
	for i := 0; i+1 < len(list) && err == nil; {
		a, b := list[i], list[i+1]
		if !SameChannel(a.Series, b.Series) {
			i++
			continue
		}
		var kept bool
		if kept, err = hasValues(a); !kept {
			a, b = b, a
		} else if kept, err = hasValues(b); kept {
			i++
			continue
		}
		a.First, a.Last, a.Samples = min(a.First, b.First), max(a.Last, b.Last), a.Samples+b.Samples
		list = slices.Replace(list, i, i+2, a)
	}
	return list, err
}

// SameChannel reports whether two series of a station are one channel. Its unit and the station's name may change.
func SameChannel(a, b daq.Series) bool { return a.Device == b.Device && a.Channel == b.Channel }

// Only returns the Match of a query for one series.
func Only(series daq.Series) func(daq.Series) bool {
	return func(other daq.Series) bool { return other == series }
}

// Except returns a query without the series that leftOut picks.
func Except(query store.Query, leftOut func(daq.Series) bool) store.Query {
	asked := query.Match
	query.Match = func(s daq.Series) bool { return !leftOut(s) && (asked == nil || asked(s)) }
	return query
}

// HasValues reports whether any of the selected samples has a value.
func (r *Reader) HasValues(query store.Query) (bool, error) {
	for block, err := range r.Blocks(query) {
		if err != nil || blocks.HasValues(block) {
			return true, err
		}
	}
	return false, nil
}

// FirstTime returns the time of the earliest selected sample.
func (r *Reader) FirstTime(query store.Query) (first daq.Time, found bool, err error) {
	for block, err := range r.Blocks(query) {
		if err != nil {
			return 0, false, err
		}
		return block.Time(0), true, nil
	}
	return 0, false, nil
}

// SplitNames lets "a,b", as users type it, stand for two names, unless it is the name of one stored device or channel.
func (r *Reader) SplitNames(patterns []string) []string {
	if !strings.Contains(strings.Join(patterns, ""), ",") {
		return patterns
	}
	stored, _ := r.Series(store.Query{}) // the read that follows reports the error
	var split []string
	for _, pattern := range patterns {
		whole := []string{pattern}
		if slices.ContainsFunc(stored, func(s store.Summary) bool {
			return glob.Selects(whole, s.Device) || glob.SelectsChannel(whole, s.Device, s.Channel) || glob.Selects(whole, triggerName(s.Series))
		}) {
			split = append(split, pattern)
			continue
		}
		for part := range strings.SplitSeq(pattern, ",") {
			split = append(split, strings.TrimSpace(part))
		}
	}
	return split
}

// Matching returns a Reader of only some series.
func (r *Reader) Matching(match func(daq.Series) bool) *Reader {
	narrowed, _ := r.Through(func(station *Reader) (Source, error) { return matching{station.Source, match}, nil }) // the layer cannot fail
	return narrowed
}

type matching struct {
	Source
	match func(daq.Series) bool
}

func (m matching) narrow(query store.Query) store.Query {
	asked := query.Match
	query.Match = func(s daq.Series) bool { return m.match(s) && (asked == nil || asked(s)) }
	return query
}

func (m matching) Series(query store.Query) ([]store.Summary, error) {
	return m.Source.Series(m.narrow(query))
}

func (m matching) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return m.Source.Blocks(m.narrow(query))
}
