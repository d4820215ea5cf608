package station

import (
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service/services"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// Report describes the station now. It never waits for a disk or an instrument.
func (s *Station) Report() health.Report {
	r := s.describe()
	s.judge.Judge(&r)
	return r
}

func (s *Station) describe() health.Report {
	p := s.parts.Load()
	r := describeConfig(p.config, s.version, s.env.Wall())
	r.Alarms = append(r.Alarms, s.alarms.Raised()...)
	r.Limits = s.alarms.Limits()
	if refusal := s.refusal.Load(); refusal != nil {
		r.Alarms = append(r.Alarms, *refusal)
	}
	if started := s.started.Load(); started != nil {
		r.Running, r.Started = true, r.Time.Add(-time.Since(*started)).Round(time.Second)
	}
	for i := range r.Devices {
		d := p.devices[r.Devices[i].Name]
		d.describe(&r.Devices[i], r.Running && p.needs(d), p.streams(d))
		p.describeChannels(d, &r.Devices[i], r.Time)
		s.corrections.describe(&r.Devices[i])
		s.describeInstrument(d, &r.Devices[i], r.Time)
	}
	for i, j := range p.jobs {
		j.describe(&r.Jobs[i], r.Time)
	}
	for _, runner := range p.services {
		runner.Describe(&r)
	}
	r.Store = describeStore(p.config, s.store.Stats(), r.Store.OtherBytesPerDay)
	if s.doubtful.Load() {
		r.Problems = append(r.Problems, "the system clock is doubtful: it was never set, or is behind the stored samples")
	}
	return r
}

// BlankReport has what every report has, whatever the station.
func BlankReport(version string, now time.Time) health.Report {
	r := health.Report{Version: version, Time: now.UTC(), Problems: []string{}, Devices: []health.Device{}, Jobs: []health.Job{}, Alarms: []health.Alarm{}}
	for _, kind := range services.Kinds {
		if kind.List && kind.Field != "" {
			r.Services.Put(kind.Field, []struct{}{})
		}
	}
	return r
}

func describeConfig(c *config.Config, version string, now time.Time) health.Report {
	r := BlankReport(version, now)
	r.Station, r.Zone = c.Station, c.Zone
	for _, d := range c.Devices {
		r.Devices = append(r.Devices, health.Device{
			Name: d.Name, Driver: d.Entry.Name, Port: d.Settings.Port, State: health.Idle, Channels: []health.Channel{},
		})
	}
	for _, j := range c.Jobs {
		r.Jobs = append(r.Jobs, describeJob(j, now))
	}
	for _, t := range c.Triggers {
		r.Triggers = append(r.Triggers, health.Trigger{Name: t.Name, Device: t.Input.Device, Channel: t.Input.Name})
	}
	for _, f := range c.Fatigue {
		r.Fatigue = append(r.Fatigue, health.Fatigue{
			Device: f.Input.Device, Channel: f.Input.Name, Gate: f.Gate, Spike: f.Spike, Category: f.Curve.Category, Slope: f.Curve.Slope,
		})
	}
	return r
}

func describeJob(j *config.Job, now time.Time) health.Job {
	out := health.Job{Name: j.Name, Device: j.Device.Name, Prefix: j.Plan.Prefix, Schedule: j.Text, Repeat: j.Plan.Repeat, Reference: j.Plan.Reference}
	if j.Wall != nil {
		out.Wall = &health.Wall{AngleUnit: j.Wall.AngleUnit, Points: j.Wall.Points}
	}
	if j.Continuous() {
		return out
	}
	if next := j.Schedule.Next(now); !next.IsZero() {
		out.Interval = max(j.Schedule.Next(next).Sub(next).Seconds(), 0)
	}
	listener, ok := j.Device.Driver.(interface{ WaitsForEver() bool })
	out.Listens = ok && listener.WaitsForEver() && j.Duration == 0
	return out
}

// lineReader is a driver that remembers the last line that it could make nothing of.
type lineReader interface {
	Unmatched() (line, reason string, at time.Time, count int64)
}

// unheardConnector is a driver that may connect without a word from its instrument.
type unheardConnector interface{ ConnectsUnheard() bool }

// gatewayClient is a driver that stays connected while only a gateway answers.
type gatewayClient interface{ Unreachable() bool }

func (d *device) describe(out *health.Device, needed, streams bool) {
	d.sink.Describe(out)
	identity, connected, fault := d.State()
	out.Identity = identity
	if lines, ok := d.Driver.(lineReader); ok {
		if line, reason, at, count := lines.Unmatched(); count > 0 {
			out.Unmatched = &health.Unmatched{Line: line, Reason: reason, Time: at.UTC(), Count: count}
		}
	}
	switch failure := d.sink.RecentFailure(); {
	case !needed:
	case connected && streams && failure != "":
		// An instrument that answers but does not stream connects again and again.
		out.State, out.Fault = health.Disconnected, failure
	case connected:
		out.State = health.Connected
	case fault != nil:
		out.State, out.Fault = health.Disconnected, fault.Error()
	default:
		out.State = health.Connecting
	}
	connector, ok := d.Driver.(unheardConnector)
	out.Unheard = out.Unheard && ok && connector.ConnectsUnheard()
	if client, ok := d.Driver.(gatewayClient); ok && client.Unreachable() {
		out.Unheard = true
	}
}

// labelChannel adds what the config says of a channel.
func labelChannel(c *health.Channel, listed pipeline.Channel) {
	c.Label, c.OnChange, c.Derived = listed.Label, listed.OnChange, listed.Writer != ""
}

func describeStore(c *config.Config, stats store.Stats, otherBytesPerDay float64) health.Store {
	out := health.Store{
		Path: c.StorePath, Bytes: stats.Bytes, MaxBytes: c.Store.MaxSize, FreeBytes: stats.FreeBytes, Samples: stats.Samples,
		Oldest: optionalTime(stats.Oldest), Newest: optionalTime(stats.Newest), Committed: stats.Committed.UTC(),
		Waiting: stats.Waiting, Lost: stats.Lost, Fault: text(stats.Fault), Away: stats.Away.UTC(), Flush: c.Store.Flush,
	}
	// The store grows until a limit of its own stops it, and the services' files for ever.
	room, limit := float64(max(0, stats.FreeBytes-stats.MinFree)), math.Inf(1)
	if c.Store.MaxSize > 0 {
		limit = float64(c.Store.MaxSize)
	}
	if c.Store.Keep > 0 {
		limit = min(limit, stats.BytesPerDay*c.Store.Keep.Hours()/24)
	}
	growth, days := limit-float64(stats.Bytes), room/(stats.BytesPerDay+otherBytesPerDay)
	if growth < room {
		days = max(days, (room-max(0, growth))/otherBytesPerDay)
	}
	if !math.IsInf(days, 0) && !math.IsNaN(days) {
		out.DaysLeft = &days
	}
	return out
}

func optionalTime(t daq.Time) time.Time {
	if t == 0 {
		return time.Time{}
	}
	return t.UTC()
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
