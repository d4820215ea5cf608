package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/schedule"
)

const second = daq.Time(1e6)

// coverage adds up the time for which a channel lacks values. One is due after the pause that was
// usual just before, since a rate may change, but no sooner than the next run of the device's jobs.
type coverage struct {
	schedules []*schedule.Schedule // nil for a device that streams
	pauses    [7]daq.Time          // the latest between samples, with a value or not
	seen      int
	usual     daq.Time // their median; 0 if values are not due at all

	sporadic      bool
	from          daq.Time
	sample, value daq.Time // the times of the latest
	missing       daq.Time
}

func (r *report) coverageOf(c *channel) coverage {
	d := r.station.Description()
	cover := coverage{from: r.From, sporadic: c.facts.OnChange || c.facts.Label || r.triggerOf(c) != nil}
	if c.Samples > 1 {
		cover.usual = (c.Last - c.First) / daq.Time(c.Samples-1)
	}
	for _, job := range d.Jobs {
		if job.Device != c.Device {
			continue
		}
		if job.Schedule == "" && !c.facts.Polled {
			cover.schedules = nil
			break
		}
		if s, err := schedule.Parse(schedule.Spec{Text: job.Schedule, Zone: d.Location()}); err == nil {
			cover.schedules = append(cover.schedules, s)
			if interval := daq.Time(job.Interval * 1e6); !c.facts.Analysed && interval > 0 {
				cover.usual = min(cmp.Or(cover.usual, interval), interval)
			}
		}
	}
	for i := range cover.pauses {
		cover.pauses[i] = cover.usual
	}
	return cover
}

// lookAhead takes the usual pause from the first samples, since the config may have been another then.
func (c *coverage) lookAhead(b *daq.Block) {
	for i := 0; c.sample == 0 && i < len(c.pauses) && b.Len() > len(c.pauses); i++ {
		c.pauses[i] = b.Time(i+1) - b.Time(i)
	}
}

func (c *coverage) saw(s daq.Sample) {
	if s.Time <= c.sample { // the clock was set back
		return
	}
	if c.sample != 0 {
		c.pauses[c.seen%len(c.pauses)] = s.Time - c.sample
		c.seen++
	}
	if c.sample = s.Time; s.Status.HasValue() {
		c.value = s.Time
	}
}

// misses reports whether values were due between the latest and t, and adds their time.
func (c *coverage) misses(t daq.Time) bool {
	// Fast values come in bunches, so a short pause means nothing unless a reading has failed in it.
	if c.sporadic || c.usual == 0 || t-max(c.value, c.from) < second && c.sample == c.value {
		return false
	}
	sorted := c.pauses
	slices.Sort(sorted[:])
	c.usual = max(sorted[len(sorted)/2], 1)
	due := c.from
	if c.value != 0 {
		due = c.value + c.usual/2
	}
	missing := (t - due) / c.usual * c.usual
	for i := 0; i < len(c.schedules) && missing > 0; i++ {
		run := c.schedules[i].Next(max(c.value, c.from-1).UTC())
		if interval := daq.TimeOf(c.schedules[i].Next(run)) - daq.TimeOf(run); interval > 0 {
			missing = min(missing, (t-daq.TimeOf(run))/interval*interval)
		}
	}
	c.missing += max(missing, 0)
	return missing > 0
}

// share returns the availability until end, or NaN.
func (c *coverage) share(end daq.Time) float64 {
	switch {
	case c.sporadic || c.value != 0 && c.usual == 0:
		return math.NaN()
	case c.value == 0:
		return 0
	}
	return max(1-float64(c.missing)/float64(end-c.from), 0)
}
