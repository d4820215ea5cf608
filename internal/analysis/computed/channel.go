// Package computed makes channels from other channels by formulas. One engine
// serves the running logger, imports and stored data, so all give the same values.
package computed

import (
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
)

// Channels are a config's computed channels, each after those that it reads.
type Channels []*Channel

func (all Channels) find(n name) *Channel {
	if i := slices.IndexFunc(all, func(c *Channel) bool { return c.name == n }); i >= 0 {
		return all[i]
	}
	return nil
}

// Channel is one [[channel]] of the config.
type Channel struct {
	name       name
	unit       string
	formula    *formula.Formula // over x and then the variables of with
	input      source
	with       []variable
	maxAge     time.Duration // 0: see recent.add
	resolution float64       // 0: see ladder
}

// name is short for the key of a channel, and lets a source embed that.
type name = named.Channel

// source is a channel that a formula reads.
type source struct {
	name
	computed *Channel          // nil unless a formula makes it
	polled   bool              // its origin is
	less     correction.Offset // see [Channel.After]
}

// variable is an entry of the key "with".
type variable struct {
	symbol string
	source
}

// origin returns the stored channel that gives s its times.
func (s source) origin() name {
	if s.computed == nil {
		return s.name
	}
	return s.computed.input.origin()
}

// sharesPoll reports whether a variable of c comes with the same poll as c's input.
func (c *Channel) sharesPoll(v variable) bool {
	return c.input.polled && v.polled && v.Device == c.input.Device && v.origin() != c.input.origin()
}

// chain returns the channels that lead from c's origin to c, which comes last.
func (c *Channel) chain() []*Channel {
	if c.input.computed == nil {
		return []*Channel{c}
	}
	return append(c.input.computed.chain(), c)
}

// sources returns all that c reads directly.
func (c *Channel) sources() []source {
	sources := []source{c.input}
	for _, v := range c.with {
		sources = append(sources, v.source)
	}
	return sources
}

// measured returns the channels that c is computed from in the end.
func (c *Channel) measured() (names []name) {
	for _, needed := range withSources(Channels{c}) {
		for _, s := range needed.sources() {
			if s.computed == nil && !slices.Contains(names, s.name) {
				names = append(names, s.name)
			}
		}
	}
	return names
}

// series returns where c's samples go, given those of its origin.
func (c *Channel) series(origin daq.Series) daq.Series {
	origin.Channel, origin.Unit = c.name.Name, c.unit
	return origin
}

// groups divides the channels so that none reads one of another group. Each group keeps their order.
func (all Channels) groups() (groups []Channels) {
	for _, c := range all {
		var joined Channels
		groups = slices.DeleteFunc(groups, func(group Channels) bool {
			reads := slices.ContainsFunc(c.sources(), func(s source) bool { return slices.Contains(group, s.computed) })
			if reads {
				joined = append(joined, group...)
			}
			return reads
		})
		groups = append(groups, append(joined, c))
	}
	return groups
}

// withSources returns channels and all computed ones that they need, each after its sources.
func withSources(channels Channels) Channels {
	var ordered Channels
	seen := map[*Channel]bool{}
	var visit func(*Channel)
	visit = func(c *Channel) {
		if c == nil || seen[c] {
			return
		}
		seen[c] = true
		for _, s := range c.sources() {
			visit(s.computed)
		}
		ordered = append(ordered, c)
	}
	for _, c := range channels {
		visit(c)
	}
	return ordered
}
