// Package statistic sums a channel up over windows of time, into channels of their own.
// One engine serves the running logger, imports and stored data, so all give the same values.
package statistic

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/internal/station/pipeline"
)

// The statistics, as the key "take" and the names of the results have them.
const mean, lowest, highest, deviation, sum, gust, increase = "mean", "min", "max", "sd", "sum", "gust", "increase"

func allTakes() []string { return []string{mean, lowest, highest, deviation, sum, gust, increase} }

// IsResult reports whether a channel is named like a statistic's result.
func IsResult(name string) bool {
	return slices.ContainsFunc(allTakes(), func(take string) bool { return strings.HasSuffix(name, "_"+take) })
}

const (
	maxRules      = 1000
	usualCoverage = 0.5
	// resultDelay is how long the result of a job or an analysis may take to come after its time.
	resultDelay = time.Hour
)

// Rule is what a [[statistic]] makes of one channel.
type Rule struct {
	history.Statistic
	// Inputs name the channel and, if it has one, its weight. Outputs has a channel for each of Take.
	Inputs, Outputs []pipeline.Channel
	Grid            window.Grid

	delay time.Duration // by which the input may come after its time
}

// Rules are statistics, none of which reads another.
type Rules []*Rule

type keys struct {
	Name     string        `toml:"name"`
	Channel  string        `toml:"channel"`
	Every    time.Duration `toml:"every"`
	Take     []string      `toml:"take,single"`
	Wrap     float64       `toml:"wrap"`
	Weight   string        `toml:"weight"`
	Coverage *float64      `toml:"coverage"`
}

// Read returns the rules of a [[statistic]] and their stage, and adds the results to the channels.
func Read(t *document.Table, channels *pipeline.Channels, zone *time.Location) (rules Rules, spec pipeline.Spec, err error) {
	var k keys
	if err := k.decode(t); err != nil {
		return nil, spec, err
	}
	inputs, err := k.inputs(t, channels)
	if err != nil {
		return nil, spec, err
	}
	facts := []string{zone.String()}
	for _, input := range inputs {
		r, err := k.rule(input, t, channels, zone)
		if err != nil {
			return nil, spec, err
		}
		facts = append(facts, fmt.Sprint(r.Statistic, r.delay))
		rules, spec.Inputs, spec.Outputs = append(rules, r), append(spec.Inputs, r.Inputs...), append(spec.Outputs, r.Outputs...)
	}
	spec.Name, spec.Fingerprint, spec.New = fmt.Sprintf("statistic %q", spec.Outputs[0]), t.Fingerprint(facts...), rules.start
	return rules, spec, nil
}

func (k *keys) decode(t *document.Table) error {
	err := cmp.Or(t.DecodeAll(k), t.Require("channel", `"wind.speed"`), t.Require("every", `"10min"`), analysis.CheckEvery(t, k.Every))
	if err != nil {
		return err
	}
	for i, take := range k.Take {
		if k.Take[i] = strings.ToLower(take); !slices.Contains(allTakes(), k.Take[i]) {
			return t.Fail("take", "%q is no statistic (%s)", take, document.Suggest(take, allTakes()))
		}
		if slices.Contains(k.Take[:i], k.Take[i]) {
			return t.Fail("take", "has %q twice (remove one)", take)
		}
	}
	switch {
	case len(k.Take) == 0:
		return t.Fail("take", `missing (add a line such as take = ["mean", "max"])`)
	case k.Every%time.Millisecond != 0 || k.Every > 7*24*time.Hour:
		return t.Fail("every", "%q is no window for a statistic (choose whole milliseconds, up to 1 week)", t.Text("every"))
	case slices.Contains(k.Take, gust) && k.Every < gustLength:
		return t.Fail("every", "is shorter than a gust (choose %v or more)", gustLength)
	case t.Has("wrap") && !slices.Contains(k.Take, increase):
		return t.Fail("wrap", `is for a counter's increase (add "increase" to take, or remove it)`)
	case t.Has("wrap") && !(k.Wrap > 0 && k.Wrap < math.MaxFloat64):
		return t.Fail("wrap", "must be above 0 (give the value at which the counter shows 0 again, such as 65536)")
	case k.Coverage != nil && !(*k.Coverage >= 0 && *k.Coverage <= 1):
		return t.Fail("coverage", "is the share of a window that must have values (give 0 to 1, such as 0.8)")
	}
	return nil
}

// inputs returns the channel that the table names, or those of its glob that are quantities, and no statistics themselves.
func (k *keys) inputs(t *document.Table, channels *pipeline.Channels) (inputs []pipeline.Channel, _ error) {
	inputs, isGlob, err := channels.Select(k.Channel)
	if err != nil {
		return nil, t.Blame("channel", err)
	}
	inputs = slices.DeleteFunc(inputs, func(c pipeline.Channel) bool {
		return isGlob && (c.Label || channels.Source(c).Every > 0 || len(k.takesFor(c)) == 0)
	})
	switch {
	case len(inputs) == 0:
		return nil, t.Fail("channel", `%q matches no channel that has these statistics ("daq check" lists the channels)`, k.Channel)
	case len(inputs) > maxRules:
		return nil, t.Fail("channel", "%q matches more than %d channels (choose fewer)", k.Channel, maxRules)
	case !isGlob && len(k.takesFor(inputs[0])) < len(k.Take):
		return nil, t.Fail("take", "%v is a direction, which has no sum, gust or increase (take mean or sd)", inputs[0])
	case t.Has("weight") && !slices.ContainsFunc(inputs, func(c pipeline.Channel) bool { return c.Direction }):
		return nil, t.Fail("weight", "is for a direction (add directions = [%q] to the device, or remove it)", inputs[0].Name)
	}
	return inputs, analysis.CheckMeasurement(t, pipeline.Spec{Inputs: inputs})
}

func (k *keys) takesFor(c pipeline.Channel) []string {
	return slices.DeleteFunc(slices.Clone(k.Take), func(take string) bool {
		return c.Direction && (take == sum || take == gust || take == increase)
	})
}

// rule returns what the table makes of one of its inputs, and adds the results to the channels.
func (k *keys) rule(input pipeline.Channel, t *document.Table, channels *pipeline.Channels, zone *time.Location) (*Rule, error) {
	source := channels.Source(input)
	s := history.Statistic{
		Device: input.Device, Channel: input.Name, Direction: input.Direction, OnChange: input.OnChange, Pace: source.Every,
		Name: cmp.Or(k.Name, input.Name), Take: k.takesFor(input), Every: k.Every, Wrap: k.Wrap,
	}
	// Triggers and the like give results only now and then.
	sporadic := source.Sporadic || source.OnChange || source.Input != "" && source.Every == 0
	if k.Coverage != nil {
		s.Coverage = *k.Coverage
	} else if !sporadic {
		s.Coverage = usualCoverage
	}
	if t.Has("weight") && input.Direction {
		weight, err := channels.Find(k.Weight)
		if err != nil {
			return nil, t.Blame("weight", err)
		}
		if weight.Label || weight.Direction || channels.Source(weight).Every != source.Every {
			return nil, t.Fail("weight", "%v cannot weigh %v (name the speed that is measured with it)", weight, input)
		}
		s.WeightDevice, s.Weight = weight.Device, weight.Name
	}
	if slices.Contains(s.Take, gust) && channels.Rate != nil {
		if rate := channels.Rate(input.Device); rate > 0 && 1/rate > slowestForGust.Seconds() {
			t.Warn("take", "%v is read about every %s, so its gusts will be missing (read it every %v or more often, or take max)",
				input, durations.Words(time.Duration(1e9/rate).Round(time.Millisecond)), gustLength)
		}
	}
	r := newRule(s, zone)
	if r.Inputs[0] = input; source.Writer != "" {
		r.delay = source.Every + resultDelay
	}
	for i := range r.Outputs {
		output := &r.Outputs[i]
		output.Unit, output.Sporadic = input.Unit, sporadic
		if err := document.CheckName(output.Name); err != nil {
			return nil, t.Blame("name", err)
		}
		if err := channels.Add(*output); err != nil {
			return nil, t.Fail("name", `%v (give the results a name of their own, as in name = "%s_%s")`, err, input.Name, durations.Name(k.Every))
		}
	}
	return r, nil
}
