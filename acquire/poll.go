package acquire

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
)

// Poll takes one reading of each channel, hands the readings to the sink and
// returns them too. If the instrument cannot be reached they have the status
// [daq.Timeout], so a failed poll leaves a trace; one that ctx cut short does not.
//
// A sink with the method BeginPoll() func(Reading) time.Time learns which readings belong together. That
// function takes them in place of the sink, and gives each the time with which Poll returns it.
func (d *Device) Poll(ctx context.Context) []Reading {
	if d.Bus.turn.Take(ctx) != nil {
		return nil
	}
	defer d.Bus.turn.Give()
	d.polling = true
	defer func() { d.polling = false }()

	poll := &pollSink{Sink: d.Sink, tracker: &d.tracker, readings: make([]Reading, 0, len(d.Channels()))}
	if grouping, ok := d.Sink.(interface {
		BeginPoll() func(Reading) time.Time
	}); ok {
		poll.group = grouping.BeginPoll()
	}
	err := d.useWithRedial(ctx, func(port *Port) error { return d.Driver.Poll(ctx, port, poll) })
	if err == nil || ctx.Err() != nil {
		return poll.readings
	}
	for _, channel := range d.Channels() {
		answered := slices.ContainsFunc(poll.readings, func(r Reading) bool { return r.Channel == channel.Name })
		if !channel.Optional && !answered {
			poll.Reading(Reading{
				Channel: channel.Name, Unit: channel.Unit, Time: time.Now(), Status: daq.Timeout, Transient: true,
			})
		}
	}
	return poll.readings
}

// pollSink keeps a copy of one poll's readings.
type pollSink struct {
	Sink
	group    func(Reading) time.Time // may be nil
	tracker  *tracker
	readings []Reading
}

func (p *pollSink) Reading(reading Reading) {
	p.tracker.addPolled(&reading)
	if p.group != nil {
		reading.Time = p.group(reading)
	} else {
		p.Sink.Reading(reading)
	}
	p.readings = append(p.readings, reading)
}
