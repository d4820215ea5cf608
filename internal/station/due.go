package station

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/health"
)

// A stream's channel is late after streamPatience and ten of its intervals.
// A run's values are late after runPatience, unless the run is under way.
const streamPatience, runPatience = 15 * time.Second, 5 * time.Second

// source is where a channel's samples come from.
type source struct {
	jobs   []*job
	origin string // the channel from which stages derive it, if they do
}

func (p *parts) findSources() {
	p.sources = map[named.Channel]source{}
	for name := range p.devices {
		for _, channel := range p.config.Channels.Of(name) {
			var from source
			if origin := p.config.Origin(channel); origin.Name != channel.Name {
				from.origin = origin.Name
			}
			for i, j := range p.jobs {
				if p.config.Jobs[i].Gives(channel) {
					from.jobs = append(from.jobs, j)
				}
			}
			p.sources[named.Channel{Device: name, Name: channel.Name}] = from
		}
	}
}

// describeChannels marks the channels of a device that are late, and leaves out those that the config no longer has.
func (p *parts) describeChannels(d *device, out *health.Device, now time.Time) {
	streams, periods := p.streams(d), map[string]time.Duration{}
	for _, channel := range d.Progress() {
		out.Rate = max(out.Rate, channel.Rate)
		if streams && channel.Period > 0 {
			periods[channel.Channel] = channel.Period
			out.Due += 1 / channel.Period.Seconds()
		}
	}
	out.Listening = out.State == health.Connected && slices.ContainsFunc(p.jobs, func(j *job) bool {
		return j.device == d && (j.config.Continuous() || j.config.Duration > 0 && j.underWay())
	})

	late, kept := map[string]bool{}, out.Channels[:0]
	for _, c := range out.Channels {
		listed, ok := p.config.Channels.Lookup(out.Name, c.Name)
		if !ok {
			continue
		}
		labelChannel(&c, listed)
		if listed.Optional || listed.OnChange { // the pace of an earlier run says nothing about these
			c.Interval = 0
		}
		for _, j := range p.sources[named.Channel{Device: out.Name, Name: c.Name}].jobs {
			if j.config.Continuous() {
				j.judgeStreamed(&c, out, cmp.Or(periods[c.Name], c.Interval))
			} else if !listed.Optional {
				c.Late = c.Late || j.isLate(c.ValueTime(), now)
			}
		}
		if c.Late {
			late[c.Name] = true
		}
		kept = append(kept, c)
	}
	// The order of arrival would differ from start to start, and could put a result before what is measured.
	place := p.config.Channels.Place
	slices.SortFunc(kept, func(a, b health.Channel) int { return place(out.Name, a.Name) - place(out.Name, b.Name) })
	out.Channels = kept
	for i, c := range kept {
		kept[i].Late = c.Late || late[p.sources[named.Channel{Device: out.Name, Name: c.Name}].origin]
	}
}

// judgeStreamed sets Late and Overdue. The interval is 0 if the channel keeps none.
func (j *job) judgeStreamed(c *health.Channel, d *health.Device, interval time.Duration) {
	c.Late = d.State == health.Disconnected
	if interval == 0 {
		return
	}
	patience := streamPatience + 10*interval
	c.Late = c.Late || c.Value == nil && c.LastGood == nil || c.Age+c.Time.Sub(c.ValueTime()) > patience
	// A restarted stream gets the time to send again, unless it was already silent before.
	running := time.Since(j.made)
	hadTime := c.Age < running || min(running, time.Since(d.ConnectedAt)) > runPatience+2*interval
	// Noting a silence early puts it on the disk before it is a problem, so that no kill hides that.
	if c.Age > patience/2 {
		c.Overdue = j.noteSilence(c, hadTime) && c.Age > patience
	}
}

// noteSilence reports whether the channel is or was seen silent since its latest sample, also by an earlier logger.
func (j *job) noteSilence(c *health.Channel, seen bool) bool {
	key := "station/silent/" + j.config.Device.Name + "." + c.Name
	noted, err := time.Parse(time.RFC3339Nano, j.store.Note(key))
	if err == nil && noted.Sub(c.Time).Abs() < time.Millisecond { // the store may round a stream's time otherwise
		return true
	}
	if seen {
		j.store.SetNote(key, c.Time.Format(time.RFC3339Nano))
	}
	return seen
}

// isLate reports whether a run since the last value should have given another by now.
func (j *job) isLate(lastValue, now time.Time) bool {
	if lastValue.IsZero() {
		return true
	}
	due := j.config.Schedule.Next(lastValue)
	if due.IsZero() || now.Sub(due) <= runPatience {
		return false
	}
	following := j.config.Schedule.Next(due)
	return !j.underWay() || !following.IsZero() && !following.After(now)
}
