package rainflow

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/station/pipeline"
)

// KindFatigue is the kind of event that sums up a count.
const KindFatigue daq.Kind = "fatigue"

const (
	damageSuffix, cyclesSuffix = "_damage", "_cycles"
	// An event sums up the count once a day, and sooner if there is news.
	summaryEvery, newsEvery = 24 * time.Hour, 10 * time.Minute
)

// Rule is how one [[fatigue]] table counts a channel.
type Rule struct {
	Input pipeline.Channel
	Method
}

// Rules are the fatigue counts of a config.
type Rules []Rule

// Read adds the rule of a [[fatigue]] table, and returns its stage.
func (rules *Rules) Read(t *document.Table, channels *pipeline.Channels) (pipeline.Spec, error) {
	keys := struct {
		Name     string        `toml:"name"`
		Channel  string        `toml:"channel"`
		Gate     float64       `toml:"gate"`
		Spike    float64       `toml:"spike"`
		Category float64       `toml:"category"`
		Slope    float64       `toml:"slope"`
		Every    time.Duration `toml:"every"`
	}{Every: time.Hour}
	if err := t.DecodeAll(&keys); err != nil {
		return pipeline.Spec{}, err
	}
	spec, err := analysis.ReadInput(t, channels)
	if err = cmp.Or(err, t.Require("category", "71"), analysis.CheckMeasurement(t, spec), analysis.CheckEvery(t, keys.Every)); err != nil {
		return spec, err
	}
	method := Method{Gate: keys.Gate, Spike: keys.Spike, Curve: Curve{keys.Category, keys.Slope}}
	if err := method.Check(t.Has); err != nil {
		return spec, t.Blame("", err)
	}
	input := spec.Inputs[0]
	isStress := slices.Contains([]string{"", "mpa", "n/mm²", "n/mm2", "n/mm^2"}, strings.ToLower(input.Unit))
	if !isStress && !t.Has("slope") {
		t.Warn("channel", "%v is in %s, but the categories of EN 1993-1-9 are in MPa (compute the stress in a [[channel]], or give a slope and a category in %[2]s)",
			input, input.Unit)
	}
	*rules = append(*rules, Rule{input, method})
	name := cmp.Or(keys.Name, input.Name)
	spec.Name = fmt.Sprintf("fatigue %q", input.Device+"."+name)
	for _, suffix := range []string{damageSuffix, cyclesSuffix} {
		if err := analysis.AddOutput(&spec, name+suffix, "", t, "name", channels); err != nil {
			return spec, err
		}
	}
	return analysis.Stage(spec, "fatigue/"+input.Device+"/"+name, func(results *analysis.Results) analysis.Analyzer {
		f := &fatigue{name: name, results: results, Counter: newCounter(method)}
		f.Window.Every, f.Counter.Timeline.OnChange = keys.Every, input.OnChange
		return f
	}), nil
}

// fatigue reports a running count at the end of each window. Its exported fields are saved.
type fatigue struct {
	name    string
	results *analysis.Results

	Counter *counter
	Window  analysis.Window
	Unit    string
	// Of the open window.
	HasValues, Skipped, Doubtful bool
	// The totals at the latest window's end, and at the latest event.
	Reported, Told Totals
	ToldAt         daq.Time
}

func (f *fatigue) Add(block *daq.Block)  { f.Window.Add(block, f) }
func (f *fatigue) Recalibrate()          { f.Counter.Recalibrate() }
func (f *fatigue) Advance(to daq.Time)   { f.Window.Advance(to, f) }
func (f *fatigue) Skip(daq.Time, uint32) { f.Skipped = true }

func (f *fatigue) Finish() {
	f.ToldAt = 0
	f.Window.Finish(f)
}

func (f *fatigue) Gather(part *daq.Block) {
	if blocks.HasValues(part) {
		f.HasValues, f.Unit = true, part.Unit
	}
	f.Doubtful = part.Doubtful || part.Status(part.Len()-1) == daq.TimeDoubtful
	f.Counter.Add(part)
}

func (f *fatigue) Report(at daq.Time) {
	totals, status := f.Counter.totals(), daq.OK
	switch {
	case !f.HasValues || f.Skipped:
		status = daq.Missing
	case totals.Clipped > f.Reported.Clipped:
		status = daq.Clipped
	case f.Doubtful:
		status = daq.TimeDoubtful
	}
	f.results.Put(f.name+cyclesSuffix, "", f.Window.Epoch, daq.Sample{Time: at, Value: max(totals.Cycles-f.Reported.Cycles, 0), Status: status})
	isNew := f.results.Put(f.name+damageSuffix, "", f.Window.Epoch, daq.Sample{Time: at, Value: totals.Damage, Status: status})
	f.Reported, f.HasValues, f.Skipped = totals, false, false

	since := at.UTC().Sub(f.ToldAt.UTC()).Abs()
	if totals.First != 0 && (since >= summaryEvery || since >= newsEvery && totals.hasNews(&f.Told)) {
		if f.Told, f.ToldAt = totals, at; isNew {
			totals.reach(0, at, 0, f.Counter.Timeline)
			f.results.Record(at, KindFatigue, f.summary(&totals))
		}
	}
}

func (t *Totals) hasNews(told *Totals) bool {
	return t.Gaps > told.Gaps || t.Clipped > told.Clipped || t.Spikes > told.Spikes || t.unlisted() > told.unlisted()
}

func (f *fatigue) summary(t *Totals) string {
	var largest []string
	for _, c := range t.Largest {
		largest = append(largest, fmt.Sprintf("%s at %v", analysis.Quantity(c.Range, f.Unit), c.To))
	}
	return fmt.Sprintf("%s: damage %.4g from %.1f cycles since %v; %s; largest ranges: %s",
		f.name, t.Damage, t.Cycles, t.First, t.Coverage(), cmp.Or(strings.Join(largest, ", "), "none"))
}

func (f *fatigue) Save() (json.RawMessage, daq.Time, error) {
	f.Counter.flush()
	state, err := json.Marshal(f)
	return state, 0, err
}

func (f *fatigue) Load(state json.RawMessage) error { return json.Unmarshal(state, f) }
