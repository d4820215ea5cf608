package config

import (
	"slices"

	"github.com/daq/daq/internal/analysis/spectrum"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/service/services"
	"github.com/daq/daq/internal/station/pipeline"
)

// section is a heading of the file, and what reads all the tables under it.
type section struct {
	key  string
	list bool // [[key]], and not [key]
	read func([]*document.Table) error
}

// sections returns all headings. A section may refer to those above it.
func (c *Config) sections() []section {
	sections := slices.Concat(
		[]section{{"store", false, each(c.readStore)}, {"device", true, each(c.readDevice)}, {"job", true, c.readJobs}},
		c.stageSections(),
		c.notifySections(),
		[]section{{"alarm", true, each(c.readAlarm)}})
	for _, kind := range services.Kinds {
		sections = append(sections, section{kind.Table, kind.List, c.service(kind)})
	}
	return sections
}

// stageSections is where a stage is registered. The store keeps these tables, so they must hold no secret.
func (c *Config) stageSections() []section {
	return []section{
		{"channel", true, c.readChannels},
		{"fatigue", true, c.stage(c.Fatigue.Read)},
		{"spectrum", true, c.stage(spectrum.Read)},
		{"trigger", true, c.stage(c.Triggers.Read)},
		{"statistic", true, c.readStatistics},
	}
}

func readSections(root *document.Table, sections []section) error {
	for _, section := range sections {
		tables, err := root.Tables(section.key, section.list)
		if err == nil {
			err = section.read(tables)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) readJobs(tables []*document.Table) error {
	if err := each(c.readJob)(tables); err != nil {
		return err
	}
	c.completeChannels()
	return nil
}

func each(read func(*document.Table) error) func([]*document.Table) error {
	return func(tables []*document.Table) error {
		for _, t := range tables {
			if err := read(t); err != nil {
				return err
			}
		}
		return nil
	}
}

// stage registers a kind of stage. read adds the stage's outputs to the channels.
func (c *Config) stage(read func(*document.Table, *pipeline.Channels) (pipeline.Spec, error)) func([]*document.Table) error {
	return each(func(t *document.Table) error {
		spec, err := read(t, &c.Channels)
		c.Stages = append(c.Stages, spec)
		return err
	})
}

func (c *Config) service(kind service.Kind) func([]*document.Table) error {
	return each(func(t *document.Table) error {
		rest := service.Config{Zone: c.Zone, StorePath: c.StorePath, Channels: &c.Channels, Stages: c.Stages, Contacts: c.Alarms.Contacts, Earlier: c.Services}
		for _, d := range c.Devices {
			rest.Devices = append(rest.Devices, d.Name)
			if _, counts := d.Driver.(steady); counts {
				rest.Counting = append(rest.Counting, d.Name)
			}
		}
		for _, rule := range c.Triggers {
			rest.Triggers = append(rest.Triggers, rule.Name)
		}
		spec, err := kind.Read(t, rest)
		spec.Table = kind.Table
		c.Services = append(c.Services, spec)
		if spec.Consumer != "" {
			c.Store.Consumers = append(c.Store.Consumers, spec.Consumer)
		}
		return err
	})
}
