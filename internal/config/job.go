package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/wall"
)

const maxRepeat = 1000

// Job is what a device is to do, and when.
type Job struct {
	Name   string
	Device *Device
	service.Timing
	// Duration is how long each run streams; zero means a poll or a round.
	Duration time.Duration
	// Plan is complete but for its Pollers. Weather sources carry their device's name.
	Plan survey.Plan
	// Wall is set for a job with points. Of Plan, only Atmosphere then counts, which both share.
	Wall *wall.Plan

	// Fingerprint changes when a reload must restart the job.
	Fingerprint string
}

// Continuous reports whether the job streams for as long as daq runs.
func (j *Job) Continuous() bool { return j.Schedule == nil }

// Devices returns the names of the job's own device and of its weather sensors.
func (j *Job) Devices() []string {
	names := []string{j.Device.Name}
	if air := j.Plan.Atmosphere; air != nil {
		names = append(names, air.Temperature.DeviceName, air.Pressure.DeviceName, air.Humidity.DeviceName)
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func (j *Job) derivedChannels() []acquire.Channel {
	if j.Wall != nil {
		return j.Wall.Channels()
	}
	return j.Plan.DerivedChannels(j.Device.Driver.Channels())
}

func (j *Job) writer() string { return fmt.Sprintf("job %q", j.Name) }

func (c *Config) readJob(t *document.Table) error {
	var keys struct {
		Name   string `toml:"name"`
		Device string `toml:"device"`
		service.TimingKeys
		CatchUp   bool          `toml:"catch_up"`
		Duration  time.Duration `toml:"duration"`
		Repeat    int           `toml:"repeat"`
		Prefix    string        `toml:"prefix"`
		Reference *float64      `toml:"reference"`
	}
	var ofWall wallKeys
	if t.Has("device") && !t.Has("name") {
		t.Title = fmt.Sprintf("job %.100q", t.Text("device"))
	}
	air, err := t.Child("atmosphere")
	if err := cmp.Or(err, t.Decode(&ofWall), t.DecodeAll(&keys), t.Require("device", `"strain"`)); err != nil {
		return err
	}
	j := &Job{
		Name: keys.Name, Duration: keys.Duration,
		Plan: survey.Plan{Repeat: keys.Repeat, Prefix: keys.Prefix, Reference: keys.Reference},
	}
	if j.Device, err = c.Device(keys.Device); err != nil {
		return t.Blame("device", err)
	}
	if j.Timing, err = keys.Timing(t, c.Zone); err != nil {
		return err
	}
	j.CatchUp, j.Fingerprint = keys.CatchUp, t.Fingerprint(j.Zone.String())
	if air != nil {
		if j.Plan.Atmosphere, err = c.readAtmosphere(air, j.Device); err != nil {
			return err
		}
	}
	if err := cmp.Or(c.nameJob(t, j), checkStreaming(t, j), c.checkRound(t, j), c.readWall(t, j, ofWall), c.checkNeighbours(t, j)); err != nil {
		return err
	}
	c.warnOfOverrun(t, j)
	c.Jobs = append(c.Jobs, j)
	return nil
}

func (c *Config) warnOfOverrun(t *document.Table, j *Job) {
	if j.Duration == 0 {
		return
	}
	first := j.Schedule.Next(time.Now())
	if second := j.Schedule.Next(first); !first.IsZero() && !second.IsZero() && second.Sub(first) <= j.Duration {
		c.warn(t.Fail("duration", "lasts until the next run is due, so runs will be missed "+
			"(shorten it, or leave out schedule and duration to stream all the time)"))
	}
}

// nameJob numbers the second and later unnamed jobs of a device.
func (c *Config) nameJob(t *document.Table, j *Job) error {
	taken := func(name string) bool {
		return slices.ContainsFunc(c.Jobs, func(other *Job) bool { return other.Name == name })
	}
	if len(c.Jobs) >= maxDevices {
		return t.Fail("device", "more than %d jobs (spread them over several stations)", maxDevices)
	}
	if !t.Has("name") {
		j.Name = j.Device.Name
		for n := 2; taken(j.Name); n++ {
			j.Name = fmt.Sprintf("%s-%d", j.Device.Name, n)
		}
		return nil
	}
	if err := document.CheckName(j.Name); err != nil {
		return t.Blame("name", err)
	}
	if taken(j.Name) {
		return t.Fail("name", "another job has this name (give each its own)")
	}
	return nil
}

var roundKeys = []string{"repeat", "atmosphere", "reference", "prefix", "points"}

func checkStreaming(t *document.Table, j *Job) error {
	_, streams := j.Device.Driver.(acquire.Streamer)
	if j.Continuous() {
		for _, key := range append([]string{"duration", "timezone", "first", "last", "catch_up"}, roundKeys...) {
			if t.Has(key) {
				return t.Fail(key, `needs a schedule (add a line such as schedule = "@hourly")`)
			}
		}
		if !streams {
			return t.Fail("schedule", `missing, and device %q only answers when asked (add a line such as schedule = "@every 10s")`, j.Device.Name)
		}
	}
	if j.Duration == 0 {
		return nil
	}
	if !streams {
		return t.Fail("duration", "device %q cannot stream (use repeat for several readings)", j.Device.Name)
	}
	if i := slices.IndexFunc(roundKeys, t.Has); i >= 0 {
		return t.Fail(roundKeys[i], "is for rounds of single readings, but duration makes a stream (remove one of them)")
	}
	return nil
}

func (c *Config) checkRound(t *document.Table, j *Job) error {
	plan := &j.Plan
	if t.Has("repeat") && (plan.Repeat < 1 || plan.Repeat > maxRepeat) {
		return t.Fail("repeat", "%d is out of range (take 1 to %d readings)", plan.Repeat, maxRepeat)
	}
	if plan.Reference != nil && *plan.Reference <= 0 {
		return t.Fail("reference", "must be above zero (give the distance in metres)")
	}
	for _, key := range []string{"atmosphere", "reference"} {
		if _, measured := c.Channels.Lookup(j.Device.Name, survey.DistanceChannel); t.Has(key) && !measured {
			return t.Fail(key, "device %q measures no distance (remove this key)", j.Device.Name)
		}
	}
	if plan.Prefix != "" {
		if err := document.CheckName(plan.Prefix); err != nil {
			return t.Blame("prefix", err)
		}
		plan.Prefix = strings.TrimSuffix(plan.Prefix, "_") + "_"
	}
	return nil
}

// checkNeighbours holds a job against those before it, and lists the channels that it derives.
func (c *Config) checkNeighbours(t *document.Table, j *Job) error {
	for _, other := range c.Jobs {
		for _, pair := range [][2]*Job{{j, other}, {other, j}} {
			if stream, user := pair[0], pair[1]; stream.Continuous() && c.usesBus(user, stream.Device.Bus) {
				return t.Fail("device", "job %q streams on the port of %q all the time, so job %q would never get its turn "+
					"(give it a schedule and a duration)", stream.Name, stream.Device.Name, user.Name)
			}
		}
	}
	for _, channel := range j.derivedChannels() {
		derived := pipeline.Channel{Device: j.Device.Name, Channel: channel, Writer: j.writer()}
		if err := c.Channels.Add(derived); err != nil {
			return t.Fail("prefix", `%v (add a line such as prefix = "night")`, err)
		}
	}
	return nil
}

func (c *Config) usesBus(j *Job, bus string) bool {
	return slices.ContainsFunc(c.Devices, func(d *Device) bool {
		return d.Bus == bus && slices.Contains(j.Devices(), d.Name)
	})
}
