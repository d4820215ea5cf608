package trigger

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
)

// Rules are the triggers of a config.
type Rules []Rule

// Read adds the rule of a [[trigger]] table, and returns its stage.
func (rules *Rules) Read(t *document.Table, channels *pipeline.Channels) (pipeline.Spec, error) {
	rule, err := readRule(t)
	spec, inputErr := analysis.ReadInput(t, channels)
	if err = cmp.Or(err, inputErr); err != nil {
		return spec, err
	}
	if slices.ContainsFunc(*rules, func(other Rule) bool { return other.Name == rule.Name }) {
		return spec, t.Fail("name", "another trigger has this name (give each its own)")
	}
	rule.Input, spec.Name = spec.Inputs[0], fmt.Sprintf("trigger %q", rule.Name)
	*rules = append(*rules, rule)
	err = cmp.Or(analysis.AddOutput(&spec, rule.Name+triggered.PeakSuffix, rule.Input.Unit, t, "name", channels),
		analysis.AddOutput(&spec, rule.Name+triggered.DurationSuffix, triggered.DurationUnit, t, "name", channels))
	return analysis.Stage(spec, "trigger/"+rule.Input.Device+"/"+rule.Name, func(results *analysis.Results) analysis.Analyzer {
		r := &recorder{results: results}
		r.detector = newDetector(rule, r.record)
		return r
	}), err
}

func readRule(t *document.Table) (Rule, error) {
	keys := struct {
		Name       string        `toml:"name"`
		Channel    string        `toml:"channel"`
		Above      float64       `toml:"above"`
		Below      float64       `toml:"below"`
		Deviation  float64       `toml:"deviation"`
		Hysteresis float64       `toml:"hysteresis"`
		Baseline   time.Duration `toml:"baseline"`
		Before     time.Duration `toml:"before,zero"`
		After      time.Duration `toml:"after,zero"`
		MaxLength  time.Duration `toml:"max_length"`
		MaxPerHour int           `toml:"max_per_hour"`
	}{Above: math.Inf(1), Below: math.Inf(-1), MaxPerHour: 360}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("name", `"truck"`)); err != nil {
		return Rule{}, err
	}
	if err := document.CheckName(keys.Name); err != nil {
		return Rule{}, t.Blame("name", err)
	}
	r := Rule{
		Name: keys.Name, Above: keys.Above, Below: keys.Below, Hysteresis: keys.Hysteresis, Before: keys.Before, After: keys.After,
		MaxLength: cmp.Or(keys.MaxLength, min(10*time.Minute+keys.Before+keys.After, triggered.MaxLength)), MaxPerHour: keys.MaxPerHour,
	}
	byLevel, byDeviation := t.Has("above") || t.Has("below"), t.Has("deviation")
	if byDeviation {
		r.Above, r.Below, r.Baseline = keys.Deviation, -keys.Deviation, cmp.Or(keys.Baseline, 30*time.Second)
	}
	switch {
	case !byLevel && !byDeviation:
		return r, t.Fail("deviation", "missing (give deviation, above or below)")
	case byLevel && byDeviation:
		return r, t.Fail("deviation", "does not go with above or below (make them two triggers)")
	case byLevel && t.Has("baseline"):
		return r, t.Fail("baseline", "goes only with deviation (remove it, or give deviation in place of above and below)")
	case byDeviation && keys.Deviation <= 0:
		return r, t.Fail("deviation", "must be above 0 (give the distance from the mean, which counts to either side)")
	case r.Hysteresis < 0:
		return r, t.Fail("hysteresis", "is negative (give the distance from the limit at which the trigger ends)")
	case byDeviation && r.Hysteresis >= keys.Deviation:
		return r, t.Fail("hysteresis", "leaves no value at which the trigger ends (make it less than deviation)")
	case r.Below+r.Hysteresis >= r.Above-r.Hysteresis:
		return r, t.Fail("below", "leaves no value at which the trigger ends (put it under above, by more than twice the hysteresis)")
	case r.MaxLength < time.Second || r.MaxLength > triggered.MaxLength:
		return r, t.Fail("max_length", "is out of range (choose from 1s to 1h)")
	case r.Before >= r.MaxLength-r.After:
		return r, t.Fail("after", "together with before, fills the longest range of %v (shorten them, or raise max_length up to 1h)", r.MaxLength)
	case r.MaxPerHour < 1 || r.MaxPerHour > 36000:
		return r, t.Fail("max_per_hour", "is out of range (choose from 1 to 36000)")
	}
	return r, nil
}

// recorder stores what a detector finds.
type recorder struct {
	*detector
	results *analysis.Results
}

func (r *recorder) record(f Firing) {
	length := daq.Sample{Time: f.Start, Value: f.Seconds()}
	if f.Peak.Status == daq.TimeDoubtful {
		length.Status = daq.TimeDoubtful
	}
	if !r.put(f, daq.Sample{Time: f.Start, Value: f.Peak.Value, Status: f.Peak.Status}, length) {
		return
	}
	peak := f.Peak.Status.String()
	if f.Peak.Status.HasValue() {
		peak = analysis.Quantity(f.Peak.Value, f.Unit)
	}
	detail := fmt.Sprintf("%s: %s reached %s, in a range of %s", r.rule.Name, r.rule.Input.Name,
		peak, analysis.Quantity(math.Round(f.Seconds()*1000)/1000, "s"))
	if r.rule.Baseline > 0 && f.Peak.Status.HasValue() {
		detail += "; " + analysis.Quantity(f.Excess+r.rule.Above, f.Unit) + " from its mean"
	}
	if f.Early {
		detail += "; the mean had just started, so this may be a load that left"
	}
	if f.Peak.Status == daq.Clipped {
		detail += "; clipped"
	}
	if f.Merged > 1 {
		detail += fmt.Sprintf("; %d firings merged", f.Merged)
	}
	if f.Cut {
		detail += "; cut at max_length"
	}
	r.results.Record(f.Start, triggered.Kind, detail)
}

// put reports whether the range is new.
func (r *recorder) put(f Firing, peak, length daq.Sample) bool {
	r.results.Put(r.rule.Name+triggered.PeakSuffix, f.Unit, f.Epoch, peak)
	return r.results.Put(r.rule.Name+triggered.DurationSuffix, triggered.DurationUnit, f.Epoch, length)
}

// Advance also shows the peak so far. A range may last for minutes, and an alarm must not wait for its end.
func (r *recorder) Advance(to daq.Time) {
	r.detector.Advance(to)
	if f := &r.Firing; r.Open {
		rising := f.Peak.Value > r.rule.Above
		if !f.Peak.Status.HasValue() {
			rising = f.Peak.Status == daq.Overrange
		} else if r.rule.Baseline > 0 {
			rising = f.Peak.Value > r.Baseline
		}
		r.results.Preview(r.rule.Name+triggered.PeakSuffix, f.Unit, f.Epoch, f.Peak, rising)
	}
}

// Skip marks the place where ranges may be lacking.
func (r *recorder) Skip(at daq.Time, epoch uint32) {
	r.Finish()
	f := &r.Firing
	f.Start = max(f.Start+1, at)
	f.End, f.Epoch, f.Unit = max(f.End, f.Start), epoch, cmp.Or(f.Unit, r.rule.Input.Unit)
	missing := daq.Sample{Time: f.Start, Status: daq.Missing}
	r.put(*f, missing, missing)
}

func (r *recorder) Save() (json.RawMessage, daq.Time, error) {
	state, err := json.Marshal(r.detectorState)
	return state, 0, err
}

func (r *recorder) Load(state json.RawMessage) error { return json.Unmarshal(state, &r.detectorState) }
