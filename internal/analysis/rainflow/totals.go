package rainflow

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
)

// listed is how many of the largest cycles are kept with their times.
const listed = 5

// Cycle is a whole or half cycle between the reversals at two times.
type Cycle struct {
	Range, Cycles float64
	From, To      daq.Time
}

// Totals sums up a count.
type Totals struct {
	Cycles, Damage float64
	Largest        []Cycle // the largest first

	First, Last daq.Time      // of the values
	Covered     time.Duration // the time between them, less the gaps
	Gaps        int64
	// From and To, unless 0, are where the counted time reaches beyond the values.
	From, To        daq.Time `json:"-"`
	Clipped, Spikes int64    // samples
}

func (t *Totals) cover(block *daq.Block, run analysis.Run) {
	t.Covered += time.Duration(run.To-run.From) * run.Step
	if run.Gap && t.First != 0 {
		t.Gaps++
	}
	t.First, t.Last = cmp.Or(t.First, block.Time(run.From)), block.Time(run.To-1)
}

// reach adds the gaps between the ends of the counted time and the values.
// Less than slack at the end may only be on its way.
func (t *Totals) reach(from, to daq.Time, slack time.Duration, timeline analysis.Timeline) {
	if from != 0 && timeline.IsGap(t.First.UTC().Sub(from.UTC())) {
		t.From, t.Gaps = from, t.Gaps+1
	}
	if silent := to.UTC().Sub(t.Last.UTC()); silent > slack && timeline.IsGap(silent) {
		t.To, t.Gaps = to, t.Gaps+1
	}
}

// list keeps a cycle if it is among the largest, and reports whether it is.
func (t *Totals) list(c Cycle) bool {
	if c.Range <= t.unlisted() {
		return false
	}
	i := len(t.Largest)
	for i > 0 && t.Largest[i-1].Range < c.Range {
		i--
	}
	t.Largest = slices.Insert(t.Largest[:min(len(t.Largest), listed-1)], i, c)
	return true
}

// unlisted returns the range up to which a further cycle is not among the largest.
func (t *Totals) unlisted() float64 {
	if len(t.Largest) < listed {
		return 0
	}
	return t.Largest[listed-1].Range
}

// Coverage says how complete and sound the counted samples were.
func (t *Totals) Coverage() string {
	from, to := cmp.Or(t.From, t.First), cmp.Or(t.To, t.Last)
	if from == to {
		return "a single sample, which covers no time"
	}
	span := max(to.UTC().Sub(from.UTC()), t.Covered)
	precision := time.Second
	if span < time.Minute {
		precision = time.Millisecond
	}
	return fmt.Sprintf("covered %v of %v; gaps: %d, clipped samples: %d, spikes dropped: %d",
		t.Covered.Round(precision), span.Round(precision), t.Gaps, t.Clipped, t.Spikes)
}
