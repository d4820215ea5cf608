package computed

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/base/named"
)

// A definition is how a store keeps a formula, in its notes, changes and corrections. Its form never changes:
//
//	0.21 * x - t in MPa, where x is strain.strain, t is meteo.temperature, max_age 1h0m0s, resolution 0.01
const whereInput = ", where x is "

// definition says in one line all that decides c's values, the formulas of its sources included.
func (c *Channel) definition() string {
	needed := withSources(Channels{c})
	parts := []string{c.ownDefinition()}
	for _, other := range needed[:len(needed)-1] {
		parts = append(parts, other.name.String()+" = "+other.ownDefinition())
	}
	return strings.Join(parts, "; ")
}

func (c *Channel) ownDefinition() string {
	text := strings.Join(strings.Fields(c.formula.String()), " ")
	if c.unit != "" {
		text += " in " + c.unit
	}
	text += whereInput + c.input.String()
	for _, v := range c.with {
		text += fmt.Sprintf(", %s is %v", v.symbol, v.name)
	}
	if c.maxAge > 0 {
		text += fmt.Sprintf(", max_age %v", c.maxAge)
	}
	if c.resolution > 0 {
		text += fmt.Sprintf(", resolution %v", c.resolution)
	}
	return text
}

// Definitions returns each channel's own definition, by "device.channel".
func (all Channels) Definitions() map[string]string {
	texts := map[string]string{}
	for _, c := range all {
		texts[c.name.String()] = c.ownDefinition()
	}
	return texts
}

// Finder resolves "device.channel", and tells whether that channel is polled.
type Finder func(reference string) (_ named.Channel, polled bool)

// Parse returns the channel that a definition describes. It reads its inputs as they are stored, also those that are computed.
func Parse(of named.Channel, definition string, find Finder) (*Channel, error) {
	head, rest, found := strings.Cut(definition, whereInput)
	if !found {
		return nil, fmt.Errorf("the stored formula of %v names no input: %q", of, definition)
	}
	if others, _, found := strings.Cut(rest, whereInput); found { // the definitions of its sources follow
		rest = rest[:max(strings.LastIndex(others, "; "), 0)]
	}
	c := &Channel{name: of}
	references, symbols := []string{}, []string{"x"}
	for i, part := range strings.Split(rest, ", ") {
		key, value, _ := strings.Cut(part, " ")
		reference, isVariable := strings.CutPrefix(value, "is ")
		age, ageErr := time.ParseDuration(value)
		resolution, resolutionErr := strconv.ParseFloat(value, 64)
		switch {
		case i == 0:
			references = append(references, part)
		case isVariable && formula.CheckVariable(key) == nil:
			references, symbols = append(references, reference), append(symbols, key)
		case key == "max_age" && ageErr == nil:
			c.maxAge = age
		case key == "resolution" && resolutionErr == nil:
			c.resolution = resolution
		default: // a name may hold a comma
			references[len(references)-1] += ", " + part
		}
	}
	for i, reference := range references {
		found, polled := find(reference)
		if from := (source{name: found, polled: polled}); i == 0 {
			c.input = from
		} else {
			c.with = append(c.with, variable{symbols[i], from})
		}
	}
	// A variable may be called "in", so the unit begins where the formula is whole.
	var err error
	for end := 1; end <= len(head); end++ {
		unit, hasUnit := strings.CutPrefix(head[end:], " in ")
		if !hasUnit && end < len(head) {
			continue
		}
		if c.formula, err = formula.Parse(head[:end], symbols...); err == nil {
			c.unit = unit
			return c, nil
		}
	}
	return nil, fmt.Errorf("the stored formula of %v: %w", of, err)
}

// Definition returns c's own definition, with another formula of the same inputs unless that is empty.
func (c *Channel) Definition(other string) (_ string, err error) {
	changed, symbols := *c, []string{"x"}
	for _, v := range c.with {
		symbols = append(symbols, v.symbol)
	}
	if other != "" {
		if changed.formula, err = formula.Parse(other, symbols...); err != nil {
			return "", err
		}
	}
	return changed.ownDefinition(), nil
}
