package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/analysis/statistic"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/survey/wall"
)

// StatisticTable is one [[statistic]], and the formulas that can be worked out only after it.
type StatisticTable struct {
	Statistics statistic.Rules
	Computed   computed.Channels
}

// Recompute shows a station as if today's formulas and statistics had always been in force.
func (c *Config) Recompute(source history.Source) history.Source {
	for _, plan := range c.Walls {
		source = plan.Recompute(source)
	}
	source = c.Computed.Recompute(source)
	for _, s := range c.StatisticTables {
		if source = s.Statistics.Recompute(source); len(s.Computed) > 0 {
			source = s.Computed.Recompute(source)
		}
	}
	return source
}

// Recomputes reports whether Recompute replaces a channel.
func (c *Config) Recomputes(device, channel string) bool {
	found, _ := c.Channels.Lookup(device, channel)
	return found.Computed || found.Every > 0 || slices.ContainsFunc(c.Walls, func(p *wall.Plan) bool { return p.Writes(device, channel) })
}

// Formulas returns all computed channels, each after those that it reads.
func (c *Config) Formulas() computed.Channels {
	all := slices.Clone(c.Computed)
	for _, s := range c.StatisticTables {
		all = append(all, s.Computed...)
	}
	return all
}

// formulaTable is a [[channel]], and the names that it gives and reads.
type formulaTable struct {
	table *document.Table
	Name  string            `toml:"name"`
	Input string            `toml:"input"`
	With  map[string]string `toml:"with"`
}

func (f formulaTable) reads() []string { return append(slices.Sorted(maps.Values(f.With)), f.Input) }

// readChannels takes all its tables at once, since they may refer to each other in any order.
func (c *Config) readChannels(tables []*document.Table) (err error) {
	for _, t := range tables {
		f := formulaTable{table: t}
		_ = t.Decode(&f) // reading the formula reports that
		c.formulas = append(c.formulas, f)
	}
	statistics, _ := c.root.Tables("statistic", true) // reading them reports that
	c.Computed, err = c.readFormulas(len(statistics) > 0)
	return err
}

// readFormulas reads the tables that are left, but for those that wait for a statistic while more are to come.
func (c *Config) readFormulas(more bool) (channels computed.Channels, _ error) {
	ready, waiting := c.formulas, []formulaTable(nil)
	among := func(list []formulaTable, reference string) bool {
		return slices.ContainsFunc(list, func(f formulaTable) bool { return reference == f.Name || strings.HasSuffix(reference, "."+f.Name) })
	}
	waits := func(f formulaTable) bool {
		return slices.ContainsFunc(f.reads(), func(reference string) bool {
			_, err := c.Channels.Find(reference)
			return err != nil && (among(waiting, reference) || statistic.IsResult(reference) && !among(ready, reference))
		})
	}
	for i := 0; more && i < len(ready); i++ {
		if waits(ready[i]) {
			waiting = append(waiting, ready[i])
			ready, i = slices.Delete(ready, i, i+1), -1 // those before it may read it
		}
	}
	var tables []*document.Table
	for _, f := range ready {
		tables = append(tables, f.table)
	}
	specs, err := channels.Read(tables, &c.Channels)
	c.Stages, c.formulas = append(c.Stages, specs...), waiting
	for _, f := range ready {
		c.warnOfMixedPaces(f)
	}
	return channels, err
}

func (c *Config) warnOfMixedPaces(f formulaTable) {
	input, _ := c.Channels.Find(f.Input) // reading the formula reports that
	for _, reference := range f.reads() {
		if other, err := c.Channels.Find(reference); err == nil && c.Channels.Source(other).Every != c.Channels.Source(input).Every {
			f.table.Warn("with", "%v and %v do not come together, since a statistic comes only at its window's end; "+
				"results may be missing or use the window before (take statistics of both, with the same every)", input, other)
		}
	}
}

func (c *Config) readStatistics(tables []*document.Table) error {
	for i, t := range tables {
		rules, spec, err := statistic.Read(t, &c.Channels, cmp.Or(c.Zone, time.UTC))
		if err != nil {
			return err
		}
		c.Stages = append(c.Stages, spec)
		channels, err := c.readFormulas(i+1 < len(tables))
		if err != nil {
			return err
		}
		c.StatisticTables = append(c.StatisticTables, StatisticTable{rules, channels})
	}
	return nil
}
