//go:build linux

package soak

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
)

// auditValues holds what is stored against what the instruments gave.
func (b *bench) auditValues(r *record) (err error) {
	for name, gave := range b.truth {
		var wrong []error
		for _, sample := range values(r.measured[name]) {
			if !gave(sample) {
				wrong = append(wrong, fmt.Errorf("%s: %v is false", name, sample))
			}
		}
		err = errors.Join(err, some(wrong))
	}
	return err
}

func (b *bench) auditLosses(r *record) error {
	err := b.auditStream(r)
	for name, period := range polls {
		err = errors.Join(err, b.auditPolls(r, name, period))
	}
	return err
}

// auditStream expects the frames in order, and gaps for all the others. Gaps are sized by time, so they also count what was never sent.
func (b *bench) auditStream(r *record) error {
	const slip, merged = 20 * time.Millisecond, 6 * second // events in a burst are merged for 5 s
	rows := r.measured[stream]
	gaps := slices.DeleteFunc(slices.Clone(r.events), func(e daq.Event) bool { return e.Device != "strain" || e.Kind != daq.KindGap })
	var wrong []error
	var steps []int
	var misses []time.Duration
	for i := 1; i < len(rows); i++ {
		steps = append(steps, int(rows[i].time-rows[i-1].time))
	}
	period, before := daq.Time(median(steps)), daq.Time(0)
	for i, sample := range rows {
		at, _ := b.amplifier.find(sample)
		isNear := func(e daq.Event) bool { return e.Time > before-merged && e.Time < at+merged }
		if at <= before {
			wrong = append(wrong, fmt.Errorf("%s: %v is doubled or out of order", stream, sample))
		} else if i > 0 && at-before > period*3/2 && !slices.ContainsFunc(gaps, isNear) {
			wrong = append(wrong, fmt.Errorf("%s: no gap tells of the loss from %v to %v", stream, before, at))
		}
		if before = at; sample.status == "ok" {
			misses = append(misses, (time.Duration(sample.time-at) * time.Microsecond).Abs())
		}
	}
	var lost int64
	for _, gap := range gaps {
		if gap.Time <= rows[len(rows)-1].time {
			lost += gap.Lost
		}
	}
	slices.Sort(misses)
	due := float64(rows[len(rows)-1].time-rows[0].time)/float64(period) + 1
	b.Logf("%s: %.0f samples due, %d stored, %d in %d gaps, %d time-doubtful; times off by %v at the 99th percentile and %v at most",
		stream, due, len(rows), lost, len(gaps), len(rows)-len(misses), misses[len(misses)*99/100], misses[len(misses)-1])
	if math.Abs(float64(len(rows))+float64(lost)-due) > due/2000+float64(len(gaps)) { // each is an estimate
		wrong = append(wrong, fmt.Errorf("%s: the samples do not add up", stream))
	}
	if isLong() && misses[max(len(misses)-100, 0)] > slip {
		wrong = append(wrong, fmt.Errorf("%s: over 100 times are off by %v", stream, slip))
	}
	return some(wrong)
}

var severalRuns = regexp.MustCompile(`missed (\d+) runs`)

// auditPolls expects a row or a missed-run event for every run that was due. A kill may take the run that had begun.
func (b *bench) auditPolls(r *record, name string, period daq.Time) error {
	rows, missed := r.measured[name], 0
	first, last := rows[0].time, rows[len(rows)-1].time
	for _, e := range r.events {
		if e.Kind == daq.KindMissedRun && strings.HasPrefix(name, e.Device+".") && e.Time > first && e.Time <= last {
			n, _ := strconv.Atoi(lastMatch(severalRuns, []byte(e.Detail))) // a single run has no number
			missed += max(n, 1)
		}
	}
	due := int(last/period-first/period) + 1
	b.Logf("%s: %d runs due, %d values, %d errors, %d reported missed", name, due, len(values(rows)), len(rows)-len(values(rows)), missed)
	if untold := due - len(rows) - missed; untold < 0 || untold > b.kills {
		return fmt.Errorf("%s: the runs do not add up", name)
	}
	return nil
}
