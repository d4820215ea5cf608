// Package config reads and checks a station's TOML file. What it returns is
// ready to run: drivers are made, schedules parsed and paths absolute.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/analysis/trigger"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/internal/survey/wall"
	"github.com/daq/daq/store"
)

// Config is one station.
type Config struct {
	File    string
	Station string
	Zone    *time.Location

	StorePath string
	Store     store.Options
	Alarms    alarm.Config
	// AlarmTables has the rules of each [[alarm]]: one for every channel.
	AlarmTables [][]alarm.Rule

	Devices []*Device
	Jobs    []*Job
	Walls   []*wall.Plan // of the jobs with points

	Channels        pipeline.Channels
	Stages          []pipeline.Spec // each after those whose results it reads
	Computed        computed.Channels
	StatisticTables []StatisticTable // each after Computed and those before it
	Triggers        trigger.Rules
	Fatigue         rainflow.Rules
	Services        []service.Spec

	// Warnings are about things that work, but may not do what the user means.
	Warnings []string
	// NotReady is what keeps the station from running although the file is
	// sound, such as an unset token. Commands that only read do not mind.
	NotReady error

	root       *document.Table
	mailServer *notify.MailServer
	formulas   []formulaTable // that are yet to be read
}

// Load reads the config at path. Its errors are of type [*document.Error].
func Load(path string) (*Config, error) {
	text, err := read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

func read(path string) ([]byte, error) {
	text, err := document.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, &document.Error{File: path, Problem: `no such file (name the config with -c FILE; "daq probe PORT" writes a first one)`}
	}
	if err != nil {
		return nil, &document.Error{File: path, Problem: err.Error() + " (name a config that this user may read, with -c FILE)"}
	}
	return text, nil
}

// Parse is Load for UTF-8 text that stands for the file at path.
func Parse(path string, text []byte) (*Config, error) {
	root, err := document.Parse(path, text)
	if err != nil {
		return nil, err
	}
	c := &Config{File: path, root: root}
	sections := c.sections()
	for _, section := range sections {
		root.Allow(section.key)
	}
	if err := c.readTop(root); err != nil {
		return nil, err
	}
	if err := readSections(root, sections); err != nil {
		return nil, err
	}
	c.Store.Standby = standbyFolder(path, c.StorePath)
	if len(c.Devices) == 0 {
		return nil, root.Fail("device", "missing (add a [[device]] with name, driver and port)")
	}
	if len(c.Jobs) == 0 {
		root.NotReady(root.Fail("job", "missing, so nothing would be logged (add a [[job]] with device = %q)", c.Devices[0].Name))
	}
	for _, d := range c.Devices {
		// A device's table alone, as in a diagnosis, lacks the derived channels.
		if err := c.checkDirections(d); err != nil && len(c.Jobs) > 0 {
			return nil, err
		}
	}
	c.warnOfTheWhole(root)
	c.NotReady = root.WhyNotReady()
	return c, nil
}

func (c *Config) readTop(root *document.Table) error {
	keys := struct {
		Station  string        `toml:"station"`
		Timezone document.Zone `toml:"timezone"`
	}{Timezone: document.Zone{Location: time.UTC}}
	if err := root.DecodeAll(&keys); err != nil {
		return err
	}
	if !root.Has("station") {
		host, err := os.Hostname()
		if err != nil {
			return root.Fail("station", `the host has no name: %v (add a line such as station = "north-pier")`, err)
		}
		keys.Station = host
	}
	if err := document.CheckName(keys.Station); err != nil {
		return root.Blame("station", err)
	}
	c.Station, c.Zone, c.StorePath = keys.Station, keys.Timezone.Location, root.Path("data")
	c.Alarms.Station, c.Alarms.Zone = c.Station, c.Zone
	return nil
}

// Device returns the device of that name.
func (c *Config) Device(name string) (*Device, error) {
	return find("device", name, c.Devices, func(d *Device) string { return d.Name })
}

// Job returns the job of that name.
func (c *Config) Job(name string) (*Job, error) {
	return find("job", name, c.Jobs, func(j *Job) string { return j.Name })
}

func find[T any](kind, name string, items []*T, nameOf func(*T) string) (*T, error) {
	if i := slices.IndexFunc(items, func(item *T) bool { return nameOf(item) == name }); i >= 0 {
		return items[i], nil
	}
	var names []string
	for _, item := range items {
		names = append(names, nameOf(item))
	}
	return nil, fmt.Errorf("no %s %q (%s)", kind, name, document.Suggest(name, names))
}
