package acquire

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"
)

// Progress is how far one channel of a device has got.
type Progress struct {
	Channel, Unit string
	Last          time.Time     // of its last streamed sample; zero if no stream is to go on from there
	Period        time.Duration // between its samples; zero if that is unknown or irregular
	Rate          float64       // in Hz, measured over the last minutes; zero unless it is streaming
}

// Progress lists the channels that have delivered, in the order of their first samples.
func (d *Device) Progress() []Progress {
	t := &d.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	list := make([]Progress, len(t.tracks))
	for i, track := range t.tracks {
		list[i] = track.Progress
		if time.Since(track.Last) < 3*(time.Second+track.Period) {
			list[i].Rate = track.meter.hertz()
		}
	}
	return list
}

// Resume lets a new device go on where an earlier one, or an earlier run of
// the program, left off. Samples without a value get the units given. If a
// channel has a Last, the next stream begins by reporting a gap, for the reason why.
func (d *Device) Resume(from []Progress, why string) {
	t := &d.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, progress := range from {
		progress.Rate = 0
		*t.track(progress.Channel) = track{Progress: progress, unitKnown: true}
	}
	t.outage = outage{why: why}
}

// tracker follows each channel of a device, to keep its unit and to size the
// gap between two calls of the driver's Stream. What is lost within one call is
// the driver's to report.
type tracker struct {
	mu     sync.Mutex
	tracks []*track
	byName map[string]*track
	// channels is the driver's list, as of the last connection.
	channels []Channel

	outage   outage
	reported int64 // samples that the driver has reported lost since its last one
}

type track struct {
	Progress
	unitKnown bool
	onChange  bool
	meter     rateMeter
}

// outage is an interruption of a stream that no gap accounts for yet.
type outage struct {
	why     string    // empty if there is none
	noticed time.Time // zero if nobody saw it begin
}

// The reasons for an outage.
const (
	byCommand = "a command interrupted the stream"
	byLending = "a diagnosis interrupted the stream"
	byFault   = "the instrument was disconnected"
)

func (t *tracker) track(channel string) *track {
	found := t.byName[channel]
	if found == nil {
		if t.byName == nil {
			t.byName = map[string]*track{}
		}
		found = &track{Progress: Progress{Channel: channel}}
		t.byName[channel], t.tracks = found, append(t.tracks, found)
	}
	return found
}

// keepUnit gives a reading without a value the unit of the values before it,
// so that it is stored in their series.
func (t *track) keepUnit(reading *Reading) {
	if reading.Status.HasValue() || !t.unitKnown {
		t.Unit, t.unitKnown = reading.Unit, reading.Status.HasValue()
	}
	reading.Unit = t.Unit
}

func (t *tracker) addPolled(reading *Reading) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.track(reading.Channel).keepUnit(reading)
}

// addStreamed and addRun return the gap that the new samples end, if any.
func (t *tracker) addStreamed(reading *Reading) gap {
	t.mu.Lock()
	defer t.mu.Unlock()
	ended := t.endOutage(reading.Time, 0)
	track := t.track(reading.Channel)
	track.keepUnit(reading)
	if track.Last.IsZero() {
		track.onChange = slices.ContainsFunc(t.channels, func(c Channel) bool { return c.OnChange && c.Name == track.Channel })
	}
	if track.onChange {
		track.Period = 0
	} else {
		track.meter.add(reading.Time, reading.Time, 1, track.Last.IsZero())
		track.Period = cmp.Or(track.meter.period(), track.Period)
	}
	track.Last = reading.Time
	return ended
}

func (t *tracker) addRun(run Run) gap {
	t.mu.Lock()
	defer t.mu.Unlock()
	ended := t.endOutage(run.Start, run.Period)
	track, n := t.track(run.Channel), int64(len(run.Counts))
	end := run.Start.Add(time.Duration(n) * run.Period)
	track.meter.add(run.Start, end, n, run.Start.Sub(track.meter.end.at).Abs() > run.Period/2)
	track.Unit, track.unitKnown, track.Last, track.Period = run.Unit, true, end.Add(-run.Period), run.Period
	return ended
}

func (t *tracker) addLoss(lost int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reported += lost
}

// interrupt records that the driver's Stream has returned.
func (t *tracker) interrupt(why string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.outage.why == "" || t.outage.why == byCommand && why != byCommand {
		t.outage = outage{why, time.Now()}
	}
}

// begin records that a stream starts afresh, unless it is to resume an earlier device's.
func (t *tracker) begin() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if resumes := t.outage.why != "" && t.outage.noticed.IsZero(); !resumes {
		t.forget()
	}
}

// finish records that a stream has run its length, and returns the gap that it ends in, if any.
func (t *tracker) finish(now time.Time) gap {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.forget()
	return t.endOutage(now, 0)
}

func (t *tracker) forget() {
	t.outage, t.reported = outage{}, 0
	for _, track := range t.tracks {
		track.Last, track.meter = time.Time{}, rateMeter{}
	}
}

// gap holds the arguments of [Sink.Gap]. An empty why means that there is no gap.
type gap struct {
	at   time.Time
	lost int64
	why  string
}

// endOutage adds up what the channels have lost until a time. Those whose period
// is unknown are taken to have usualPeriod; if that is zero too, their loss has no size.
func (t *tracker) endOutage(until time.Time, usualPeriod time.Duration) gap {
	if t.outage.why == "" || len(t.tracks) == 0 {
		t.outage, t.reported = outage{}, 0
		return gap{}
	}
	defer t.forget()
	newest := slices.MaxFunc(t.tracks, func(a, b *track) int { return a.Last.Compare(b.Last) }).Last
	var steady []Progress // the channels that were being sent evenly when the outage began
	shortest := time.Duration(math.MaxInt64)
	for _, track := range t.tracks {
		p := track.Progress
		if t.outage.noticed.IsZero() && usualPeriod > 0 {
			p.Period = usualPeriod // a stream's first period is the exact one: the sample clock adjusts later ones
		}
		if p.Period = cmp.Or(p.Period, usualPeriod); !p.Last.IsZero() && p.Period > 0 && newest.Sub(p.Last) < time.Second+3*p.Period {
			steady, shortest = append(steady, p), min(shortest, p.Period)
		}
	}
	g, hertz := gap{at: until, lost: -t.reported, why: t.outage.why}, 0.0
	for _, p := range steady {
		// A sample that is due just about when the stream goes on is not lost.
		g.lost += max(int64((until.Sub(p.Last)-shortest/2)/p.Period), 0)
		hertz += 1 / p.Period.Seconds()
		if due := p.Last.Add(p.Period); due.Before(g.at) {
			g.at = due
		}
	}
	switch {
	case hertz == 0 && !newest.IsZero() && g.why != byCommand: // a command's pause is a gap only if a sample was lost
		return gap{at: cmp.Or(t.outage.noticed, newest), why: g.why}
	case g.lost <= 0:
		return gap{}
	}
	g.at = g.at.Add(time.Duration(math.Round(float64(t.reported) / hertz * float64(time.Second))))
	return g
}
