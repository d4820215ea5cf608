package health

import (
	"fmt"
	"math/bits"
	"strings"
	"time"

	"github.com/daq/daq"
)

// How long a verdict on a device or job must stand before its alarm follows.
const (
	deviceGrace   = 30 * time.Second
	deliveryGrace = 10 * time.Second
)

func checkConnection(d Device) Check {
	c := Check{Name: d.Name + " lost", Kind: "device", Device: d.Name}
	c.LastValue = lastValue(d, func(c Channel) bool { return !c.Derived })
	switch d.State {
	case Disconnected:
		if d.Refused { // that does not pass by itself
			return c.Is(Bad, 0, d.Name+": "+d.Fault).WithProblem(d.Name + ": " + d.Fault)
		}
		return c.Is(Bad, deviceGrace, d.Name+" is disconnected: "+d.Fault).WithProblem(d.Name + ": " + d.Fault)
	case Connected, Idle:
		return c.Is(Good, 0, d.Name+" is "+string(d.State))
	default:
		return c
	}
}

// checkReplacement tells people of a new instrument, which is no problem for the logger.
func checkReplacement(d Device) Check {
	c := Check{Name: d.Name + " replaced", Kind: "device", Device: d.Name, Advisory: true}
	if d.ReplacedLately {
		return c.Is(Bad, 0, d.Replacement)
	}
	return c.Is(Good, 0, d.Name+" goes on with its new instrument")
}

// checkDelivery judges a device that answers by what arrives from it.
func checkDelivery(d Device, past []counters) Check {
	c := Check{Name: d.Name + " losing data", Kind: "device", Device: d.Name}
	if d.State == Idle {
		return c.Is(Good, 0, d.Name+" is idle")
	}
	trouble := lossOf(d, past)
	if d.State != Connected && trouble == "" {
		return c
	}
	overdue := func(c Channel) bool { return c.Overdue }
	failing := func(c Channel) bool { return !c.Derived && c.Outcomes.failing() }
	if names := listChannels(d, overdue); names != "" && trouble == "" {
		trouble, c.LastValue = "nothing arrives any more for "+names, lastValue(d, overdue)
	}
	if names := listChannels(d, failing); names != "" && trouble == "" {
		trouble, c.LastValue = "nothing but errors for "+names, lastValue(d, failing)
	}
	const longerThanABanner = 10 // lines
	if u := d.Unmatched; u != nil && u.Count >= longerThanABanner && d.Samples == 0 && trouble == "" {
		trouble = fmt.Sprintf(`no line has given a value: "%s" %s (check the baud rate and the templates)`, u.Line, u.Reason)
	}
	if trouble != "" {
		c = c.Is(Bad, deliveryGrace, d.Name+": "+trouble)
	} else if d.Samples > 0 && listChannels(d, func(c Channel) bool { return c.Late || c.Outcomes.streak() > 0 }) == "" {
		c = c.Is(Good, deviceGrace, d.Name+" delivers again")
	}
	switch silent := listChannels(d, func(c Channel) bool { return c.Status == daq.Timeout.String() }); {
	case d.State != Connected: // checkConnection gives the problem
	case silent != "":
		c.Problem = d.Name + ": no answer for " + silent
	case trouble != "":
		c.Problem = c.Detail
	}
	return c
}

// lossOf says how a stream keeps losing samples, or returns "". One outage,
// however long, is the connection's trouble, and over when it ends.
func lossOf(d Device, past []counters) string {
	const (
		tolerated = 0.05 // of the last minute's samples
		recent    = 4    // observations
	)
	gaps, lastGap := 0, 0
	// A stream that is almost unreadable reports few gaps. So also count the observations
	// in a row with under half the samples due, and the samples that came in them.
	var short int
	var due, trickled float64
	for i := 1; i < len(past); i++ {
		before, known := past[i-1].devices[d.Name]
		after := past[i].devices[d.Name]
		if known && after.lost > before.lost {
			gaps, lastGap = gaps+1, i
		}
		expected, got := before.due*past[i].at.Sub(past[i-1].at).Seconds(), float64(after.samples-before.samples)
		switch isLast := i == len(past)-1; {
		case isLast && expected < 10: // too short to tell
		case expected < 10 || got >= expected/2:
			short, due, trickled = 0, 0, 0
		case short > 0: // the first may hold samples from before an outage
			due, trickled = due+expected, trickled+got
			fallthrough
		default:
			short++
		}
	}
	start := past[0].devices[d.Name]
	share := float64(d.Lost-start.lost) / float64(max(1, d.Lost-start.lost+d.Samples-start.samples))
	if short >= 3 && trickled > 0 {
		share = 1 - trickled/due
	} else if gaps < 3 || lastGap < len(past)-1-recent || share <= tolerated {
		return ""
	}
	return fmt.Sprintf("%.0f %% of the samples are being lost (check the cable, the adapter and the baud rate)", 100*share)
}

func listChannels(d Device, wanted func(Channel) bool) string {
	var names []string
	for _, channel := range d.Channels {
		if !channel.Derived && wanted(channel) && len(names) < 10 {
			if channel.Value == nil && channel.Status != daq.Timeout.String() {
				channel.Name += " (" + channel.Status + ")"
			}
			names = append(names, channel.Name)
		}
	}
	return strings.Join(names, ", ")
}

// lastValue returns the time of the newest value of the wanted channels, or zero.
func lastValue(d Device, wanted func(Channel) bool) (last time.Time) {
	for _, channel := range d.Channels {
		if wanted(channel) && channel.ValueTime().After(last) {
			last = channel.ValueTime()
		}
	}
	return last
}

// longestOverrun lets a slow run end and count as missed runs.
const longestOverrun = time.Minute

// checkJob leaves a job undecided while its device is in trouble, so that one fault raises one alarm.
func checkJob(j Job, deviceTroubled bool) Check {
	c := Check{Name: "job " + j.Name + " failing", Kind: "job", Device: j.Device}
	switch o := j.Outcomes; {
	case deviceTroubled:
	case j.Overrun > longestOverrun:
		detail := fmt.Sprintf("job %q has a run that does not end (check its instruments, and give those that only send a timeout)", j.Name)
		return c.Is(Bad, 0, detail).WithProblem(detail)
	case o.failing() || o.unreliable():
		detail := fmt.Sprintf(`job %q gave no full result in %d of its last %d runs (see "daq events")`, j.Name, bits.OnesCount32(o.failed), o.count)
		return c.Is(Bad, deviceGrace, detail).WithProblem(detail)
	case o.count > 0 && o.streak() == 0:
		return c.Is(Good, deviceGrace, fmt.Sprintf("job %q delivers again", j.Name))
	}
	return c
}
