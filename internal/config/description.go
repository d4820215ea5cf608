package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/pipeline"
)

// Description returns what [Described] needs of the config.
func (c *Config) Description() (*history.Description, error) {
	analysed := map[string]bool{}
	for _, stage := range c.Stages {
		for _, output := range stage.Outputs {
			analysed[output.String()] = true
		}
	}
	d := &history.Description{Station: c.Station, Zone: c.Zone.String()}
	for _, device := range c.Devices {
		described := history.Device{Name: device.Name, Driver: device.Entry.Name}
		for _, ch := range c.Channels.Of(device.Name) {
			described.Channels = append(described.Channels, history.Channel{
				Name: ch.Name, Unit: ch.Unit, Label: ch.Label, OnChange: ch.OnChange, Direction: ch.Direction,
				Polled: ch.Polled, Sporadic: ch.Sporadic, Writer: ch.Writer, Analysed: analysed[ch.String()], Computed: ch.Computed, Input: ch.Input,
			})
		}
		d.Devices = append(d.Devices, described)
	}
	for _, table := range c.StatisticTables {
		for _, rule := range table.Statistics {
			d.Statistics = append(d.Statistics, rule.Statistic)
		}
	}
	if err := c.describeWalls(d); err != nil {
		return nil, err
	}
	for _, spec := range c.Services {
		if spec.Report != nil {
			d.Reports = append(d.Reports, *spec.Report)
		}
	}
	var analyses strings.Builder
	for _, section := range c.stageSections() {
		tables, _ := c.root.Tables(section.key, section.list) // they have been read before
		for _, t := range tables {
			text, err := t.TOML(section.key)
			if analyses.WriteString(text); err != nil {
				return nil, err
			}
		}
	}
	d.Analyses = analyses.String()
	return d, nil
}

// Described returns a config that can analyse a station's samples, but not log any: it has the
// station's name and zone, its channels, walls and stages. d must be complete.
func Described(d *history.Description) (*Config, error) {
	c := &Config{File: fmt.Sprintf("the stored config of %q", d.Station), Station: d.Station, Zone: d.Location()}
	for _, device := range d.Devices {
		var directions []string // the stages' results among them are added anew
		for _, ch := range device.Channels {
			if ch.Direction && ch.Analysed {
				directions = append(directions, ch.Name)
			}
		}
		c.Channels.AddDevice(device.Name, nil, directions...)
		for _, ch := range slices.DeleteFunc(slices.Clone(device.Channels), func(ch history.Channel) bool { return ch.Analysed }) {
			facts := acquire.Channel{Name: ch.Name, Unit: ch.Unit, Label: ch.Label, OnChange: ch.OnChange, Direction: ch.Direction}
			if err := c.Channels.Add(pipeline.Channel{Device: device.Name, Channel: facts, Writer: ch.Writer, Polled: ch.Polled, Sporadic: ch.Sporadic}); err != nil {
				return nil, fmt.Errorf("%s: %w", c.File, err)
			}
		}
	}
	if err := c.describedWalls(d); err != nil {
		return nil, fmt.Errorf("%s: %w", c.File, err)
	}
	root, err := document.Parse(c.File, []byte(d.Analyses))
	if c.root = root; err == nil {
		err = readSections(root, c.stageSections())
	}
	return c, err
}
