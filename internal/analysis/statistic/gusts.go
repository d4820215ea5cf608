package statistic

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

const (
	gustLength = 3 * time.Second
	// slowestForGust is the longest time between readings of which one still stands for a gust.
	slowestForGust = gustLength + gustLength/10
)

// gusts finds the highest running mean over gustLength that lies within a window and spans no gap.
type gusts struct {
	recent []daq.Sample // those from oldest on are in the mean
	oldest int
	sum    float64
	since  daq.Time // the first sample after the window's start or a gap

	highest float64
	found   bool
}

func (g *gusts) begin() { *g = gusts{recent: g.recent[:0]} }

// add takes a value. interval is the usual time between two, or 0 while that is unknown.
func (g *gusts) add(sample daq.Sample, interval time.Duration, afterGap bool) {
	if afterGap || len(g.recent) == 0 {
		g.recent, g.oldest, g.sum, g.since = g.recent[:0], 0, 0, sample.Time
	}
	g.recent, g.sum = append(g.recent, sample), g.sum+sample.Value
	// Half an interval of slack keeps the number of samples the same when their times jitter.
	begins := sample.Time - durations.Micros(gustLength-min(interval, gustLength)/2)
	for ; g.recent[g.oldest].Time <= begins; g.oldest++ {
		g.sum -= g.recent[g.oldest].Value
	}
	if g.oldest > len(g.recent)/2 { // summing anew also keeps rounding errors from piling up
		g.recent, g.oldest, g.sum = append(g.recent[:0], g.recent[g.oldest:]...), 0, 0
		for _, s := range g.recent {
			g.sum += s.Value
		}
	}
	if interval == 0 || interval > slowestForGust || g.since > begins+durations.Micros(interval) {
		return
	}
	if mean := g.sum / float64(len(g.recent)-g.oldest); !g.found || mean > g.highest {
		g.highest, g.found = mean, true
	}
}
