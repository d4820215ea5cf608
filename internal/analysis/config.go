package analysis

import (
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/station/pipeline"
)

// ReadInput begins the spec of a stage whose table names its input under "channel".
func ReadInput(t *document.Table, channels *pipeline.Channels) (pipeline.Spec, error) {
	if err := t.Require("channel", `"strain.bridge"`); err != nil {
		return pipeline.Spec{}, err
	}
	input, err := channels.Find(t.Text("channel"))
	if err != nil {
		return pipeline.Spec{}, t.Blame("channel", err)
	}
	return pipeline.Spec{Fingerprint: t.Fingerprint(), Inputs: []pipeline.Channel{input}}, nil
}

// CheckMeasurement refuses an input whose values are no quantities.
func CheckMeasurement(t *document.Table, spec pipeline.Spec) error {
	for _, input := range spec.Inputs {
		if input.Label {
			return t.Fail("channel", "the values of %v are names or states (choose a measured quantity)", input)
		}
	}
	return nil
}

// CheckEvery refuses windows that would flood the store with results.
func CheckEvery(t *document.Table, every time.Duration) error {
	if every < time.Second {
		return t.Fail("every", "is too short (choose 1s or more)")
	}
	return nil
}

// AddOutput adds a result to a named spec and to the channels. An error blames key.
func AddOutput(spec *pipeline.Spec, name, unit string, t *document.Table, key string, channels *pipeline.Channels) error {
	output := pipeline.Channel{Device: spec.Inputs[0].Device, Channel: acquire.Channel{Name: name, Unit: unit}, Writer: spec.Name, Input: spec.Inputs[0].Name}
	if err := document.CheckName(name); err != nil {
		return t.Blame(key, err)
	}
	if err := channels.Add(output); err != nil {
		return t.Fail(key, "%v (choose another name)", err)
	}
	spec.Outputs = append(spec.Outputs, output)
	return nil
}
