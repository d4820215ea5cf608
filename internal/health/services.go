package health

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"
)

// States holds the services' states as JSON, by the name of the report's field that each becomes.
type States map[string]json.RawMessage

// Put sets a field, or adds to it if it is a list. The state must be fit for JSON.
func (s *States) Put(field string, state any) {
	text, err := json.Marshal(state)
	if list := []json.RawMessage(nil); err == nil && s.Get(field, &list) {
		text, err = json.Marshal(append(list, text))
	}
	if err != nil {
		text, _ = json.Marshal(map[string]string{"fault": err.Error()}) // a map of texts always is
	}
	if *s == nil {
		*s = States{}
	}
	(*s)[field] = text
}

// Get decodes a field, and reports whether there is one that fits.
func (s States) Get(field string, into any) bool { return json.Unmarshal(s[field], into) == nil }

// ownFields is a Report without its methods for JSON.
type ownFields Report

// MarshalJSON writes the services' fields after the report's own.
func (r Report) MarshalJSON() ([]byte, error) {
	own, err := json.Marshal(ownFields(r))
	if err != nil || len(r.Services) == 0 {
		return own, err
	}
	services, err := json.Marshal(r.Services)
	if err != nil {
		return nil, err
	}
	return slices.Concat(own[:len(own)-1], []byte(","), services[1:]), nil
}

// UnmarshalJSON takes every field that is not the report's own for a service's.
func (r *Report) UnmarshalJSON(text []byte) error {
	*r = Report{}
	if err := json.Unmarshal(text, (*ownFields)(r)); err != nil {
		return err
	}
	var own States
	again, err := json.Marshal((*ownFields)(r))
	err = errors.Join(err, json.Unmarshal(again, &own), json.Unmarshal(text, &r.Services))
	maps.DeleteFunc(r.Services, func(field string, _ json.RawMessage) bool { return own[field] != nil })
	return err
}

// Metric is one line of /metrics.
type Metric struct {
	Name, Help string // the name lacks "daq_", and is a counter's if it ends in "_total"
	Value      float64
	Labels     []string // pairs of name and value
}

// Metrics is a list of them.
type Metrics []Metric

// Add adds a number.
func (m *Metrics) Add(name, help string, value float64, labels ...string) {
	*m = append(*m, Metric{name, help, value, labels})
}

// AddFlag adds 1 or 0.
func (m *Metrics) AddFlag(name, help string, set bool, labels ...string) {
	if m.Add(name, help, 0, labels...); set {
		(*m)[len(*m)-1].Value = 1
	}
}

// AddTime adds seconds since 1970, unless t is zero.
func (m *Metrics) AddTime(name, help string, t time.Time, labels ...string) {
	if !t.IsZero() {
		m.Add(name, help, float64(t.UnixMicro())/1e6, labels...)
	}
}
