package report

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

const (
	maxChannels = 2000
	// plotSlices is how many slices of time a plot has: about three to the millimetre.
	plotSlices = 480
)

// longStream is the number of samples from which the store's summaries stand in for them.
var longStream int64 = 2_000_000

// channel is what a series held in the period.
type channel struct {
	store.Summary
	facts  history.Channel
	limits []health.Limit
	// moves says that it is a displacement, which is stored in metres and plotted in millimetres.
	moves bool

	count       int64      // of values
	low, high   daq.Sample // of equal values, the first
	first, last daq.Sample
	before      daq.Sample // the last value before the period, if that is needed and there is one
	mean        float64
	available   float64 // NaN if nothing says when values are due
	slices      []slice // nil without values

	sums window.Statistics
	coverage
}

// slice is what a plot shows of a short time.
type slice struct {
	low, high float64
	at        daq.Time // of its first value; 0 if it has none
	inGap     bool
	heading   complex128 // the sum of a direction's unit vectors
}

func (c *channel) name() string { return c.Device + "." + c.Channel }

func (c *channel) matches(s daq.Series) bool {
	return history.SameChannel(s, c.Series) && s.Unit == c.Unit
}

// plottedAs returns the unit of the plot, and what values are multiplied by for it.
func (c *channel) plottedAs() (unit string, factor float64) {
	if c.moves {
		return "mm", 1000
	}
	return c.Unit, 1
}

func (c *channel) figures(factor float64) (low, high, mean string) {
	if c.count == 0 {
		return none, none, none
	}
	spread, n := factor*(c.high.Value-c.low.Value), 7
	if digits.Endless(c.low.Value) || digits.Endless(c.high.Value) { // they were computed, like the mean
		n = 5
	}
	return number(factor*c.low.Value, n, spread), number(factor*c.high.Value, n, spread), number(factor*c.mean, 5, spread)
}

// displacements returns the channels, as DEVICE.CHANNEL, in which the jobs say how far a point has moved.
func displacements(jobs []health.Job) map[string]bool {
	names := map[string]bool{}
	for _, job := range jobs {
		prefix := job.Device + "." + job.Prefix
		if job.Reference != nil {
			names[prefix+"displacement"] = true
		}
		for i := 0; job.Wall != nil && i < len(job.Wall.Points); i++ {
			for _, ending := range []string{"_de", "_dn", "_dh", "_along", "_across"} {
				names[prefix+job.Wall.Points[i].Name+ending] = true
			}
		}
	}
	return names
}

// takeExtreme keeps a sample that is the lowest or the highest so far.
func (c *channel) takeExtreme(s daq.Sample) {
	if !s.Status.HasValue() {
		return
	}
	if c.low.Time == 0 || s.Value < c.low.Value || s.Value == c.low.Value && s.Time < c.low.Time {
		c.low = s
	}
	if c.high.Time == 0 || s.Value > c.high.Value || s.Value == c.high.Value && s.Time < c.high.Time {
		c.high = s
	}
}

func (r *report) chooses(device, channel string) bool {
	return glob.SelectsChannel(r.Channels, device, channel)
}

// chooseChannels takes those with samples in the period, and those of the config that have fallen silent before it.
func (r *report) chooseChannels(context.Context) error {
	all, err := r.station.Channels(store.Query{From: r.From, To: r.To})
	if err != nil {
		return err
	}
	ever, err := r.station.Channels(store.Query{})
	d, order, listed := r.station.Description(), map[string]int{}, map[string]bool{}
	for _, device := range d.Devices {
		for _, c := range device.Channels {
			order[device.Name+"."+c.Name] = len(order) + 1
		}
	}
	for _, s := range all {
		listed[s.Device+"."+s.Channel] = true
	}
	for _, s := range ever {
		if name := s.Device + "." + s.Channel; s.First < r.From && order[name] > 0 && !listed[name] {
			all, listed[name] = append(all, store.Summary{Series: s.Series}), true
		}
	}
	place := func(s store.Summary) int { return cmp.Or(order[s.Device+"."+s.Channel], math.MaxInt) }
	slices.SortStableFunc(all, func(a, b store.Summary) int { return cmp.Compare(place(a), place(b)) })

	moving := displacements(d.Jobs)
	for _, s := range all {
		c := &channel{Summary: s, facts: r.station.Facts(s.Series), sums: window.OnCircle(r.station.Circle(s.Series))}
		c.moves = s.Unit == "m" && moving[c.name()]
		switch c.coverage = r.coverageOf(c); {
		case c.sporadic && s.Samples == 0:
		case !r.chooses(s.Device, s.Channel) || c.facts.Label && len(r.Channels) == 0:
			if r.isResult(c) {
				r.results = append(r.results, c)
			}
		case len(r.channels) == maxChannels:
			r.leftOut++
		default:
			r.channels = append(r.channels, c)
		}
		for _, limit := range d.Limits {
			if limit.Device == s.Device && limit.Channel == s.Channel && cmp.Or(c.facts.Unit, s.Unit) == s.Unit {
				c.limits = append(c.limits, limit)
			}
		}
	}
	return err
}

// readChannels reads all but the long streams in one pass, since the values of a poll are stored together.
func (r *report) readChannels(ctx context.Context) error {
	scanned := map[daq.Series]*channel{}
	for _, c := range slices.Concat(r.channels, r.results) {
		if err := r.readBefore(ctx, c); err != nil {
			return err
		}
		if c.Samples < longStream || len(c.Scales) == 0 || c.schedules != nil || c.sums.Circle() > 0 {
			scanned[daq.Series{Device: c.Device, Channel: c.Channel, Unit: c.Unit}] = c
		} else if err := r.readStream(ctx, c); err != nil {
			return err
		}
	}
	channelOf := func(s daq.Series) *channel {
		s.Station = "" // it may have had another name
		return scanned[s]
	}
	for block, err := range r.station.Blocks(store.Query{Match: func(s daq.Series) bool { return channelOf(s) != nil }, From: r.From, To: r.To}) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		c := channelOf(block.Series)
		c.lookAhead(block)
		c.sums.Add(block, 0, block.Len())
		for i := range block.Len() {
			r.addSample(c, block.At(i))
		}
	}
	for _, c := range scanned {
		if c.count > 0 {
			r.reach(c, r.end)
			c.mean = c.sums.Mean()
		}
		c.available = c.share(r.end)
	}
	return nil
}

func (r *report) sliceAt(t daq.Time) int {
	return min(int(float64(t-r.From)/float64(r.To-r.From)*plotSlices), plotSlices-1)
}

func (r *report) sliceStart(i int) daq.Time {
	return min(r.From+daq.Time(float64(r.To-r.From)*float64(i)/plotSlices), r.To)
}

func (r *report) addSample(c *channel, s daq.Sample) {
	defer c.saw(s)
	if !s.Status.HasValue() {
		return
	}
	if c.count++; c.count == 1 {
		c.first, c.slices = s, make([]slice, plotSlices)
	}
	if c.takeExtreme(s); s.Time >= c.last.Time {
		r.reach(c, s.Time)
		c.last = s
	}
	in := &c.slices[r.sliceAt(s.Time)]
	if in.at == 0 {
		*in = slice{low: s.Value, high: s.Value, at: s.Time}
	}
	in.low, in.high = min(in.low, s.Value), max(in.high, s.Value)
	if turn := c.sums.Circle(); turn > 0 {
		in.heading += cmplx.Rect(1, 2*math.Pi*s.Value/turn)
	}
}

// reach accounts for the time from the last value until t.
func (r *report) reach(c *channel, t daq.Time) {
	if c.misses(t) {
		for i := r.sliceAt(max(c.last.Time, r.From)); i <= r.sliceAt(t); i++ {
			c.slices[i].inGap = c.slices[i].at == 0
		}
	}
}
