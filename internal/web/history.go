package web

import (
	"context"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

const (
	usualSlices, maxSlices = 1000, 4000
	// samplesPerSlice is the density up to which single samples cost no more than an envelope.
	samplesPerSlice = 2
	// maxDirections is how many samples are read for the mean directions of a plot: about a second's work.
	maxDirections = 12e6
	maxBefore     = 100
)

// historyAnswer holds either Samples or Envelope. Both are columns, which keeps a live plot's traffic small.
type historyAnswer struct {
	Device    string           `json:"device"`
	Channel   string           `json:"channel"`
	Unit      string           `json:"unit"`
	From      string           `json:"from"`
	To        string           `json:"to"`
	Circle    float64          `json:"circle,omitempty"` // a whole turn, for directions
	Samples   *sampleColumns   `json:"samples,omitempty"`
	Envelope  *envelope        `json:"envelope,omitempty"`
	Failed    int64            `json:"failed,omitempty"` // the channel's samples without a value
	Before    *sampleColumns   `json:"before,omitempty"`
	Corrected []correctedRange `json:"corrected,omitempty"`
	Damage    []string         `json:"damage,omitempty"`
}

type sampleColumns struct {
	Time   []daq.Time `json:"time_us"`
	Value  []*float64 `json:"value"`
	Status []string   `json:"status"`
}

type envelope struct {
	Min   []*float64 `json:"min"`
	Max   []*float64 `json:"max"`
	Count []int64    `json:"count"`
	Mean  []*float64 `json:"mean,omitempty"` // of directions
}

// plotted picks the one series of a history.
type plotted struct {
	device, channel, unit string
	anyUnit               bool
	units                 []string // that it has come across
}

func (p *params) series() plotted {
	return plotted{device: p.required("device"), channel: p.required("channel"), unit: p.values.Get("unit"), anyUnit: !p.values.Has("unit")}
}

func errSeveralUnits(units []string) error {
	return wrongCall("unit", "missing, and the range has values in %q (choose one)", units)
}

func (p *plotted) matches(s daq.Series) bool {
	match := s.Device == p.device && s.Channel == p.channel && (p.anyUnit || s.Unit == p.unit)
	if match && !slices.Contains(p.units, s.Unit) {
		p.units = append(p.units, s.Unit)
	}
	return match
}

func readHistory(ctx context.Context, reader *history.Reader, p *params) (historyAnswer, error) {
	wanted := p.series()
	n, before := p.number("slices", usualSlices, maxSlices), p.number("before", 0, maxBefore)
	from, to := p.recentPeriod()
	if err := p.check("device", "channel", "unit", "from", "to", "slices", "before"); err != nil {
		return historyAnswer{}, err
	}

	h := historyAnswer{Device: wanted.device, Channel: wanted.channel, Unit: wanted.unit, From: from.String(), To: to.String()}
	q := store.Query{Match: wanted.matches, From: from, To: to}
	var err error
	if h.Samples, err = readSamples(ctx, reader, q, samplesPerSlice*n); h.Samples == nil && err == nil {
		h.Envelope, err = readEnvelope(ctx, reader, q, n)
	}
	units := wanted.units
	if len(units) > 1 {
		// Timeouts from before the instrument first told its unit mix with no value.
		units = slices.DeleteFunc(units, func(unit string) bool {
			one := plotted{device: wanted.device, channel: wanted.channel, unit: unit}
			whole, err := readEnvelope(ctx, reader, store.Query{Match: one.matches, From: from, To: to}, 1)
			return err == nil && whole.Count[0] == 0
		})
	}
	switch {
	case len(units) > 1:
		return historyAnswer{}, errSeveralUnits(units)
	case len(units) == 1:
		h.Unit = units[0]
	}
	if err != nil {
		return historyAnswer{}, err
	}
	if h.Circle = reader.Circle(daq.Series{Device: h.Device, Channel: h.Channel, Unit: h.Unit}); h.Circle > 0 && h.Envelope != nil {
		if err := h.Envelope.addDirections(ctx, reader, q, h.Circle); err != nil {
			return historyAnswer{}, err
		}
	}
	if before > 0 {
		samples, err := reader.Before(ctx, wanted.matches, from, before)
		if err != nil {
			return historyAnswer{}, err
		}
		h.Before = columnsOf(samples)
	}
	if h.Corrected, err = correctedRanges(p.corrected, named.Channel{Device: h.Device, Name: h.Channel}, correction.SpanOf(from, to), n); err != nil {
		return historyAnswer{}, err
	}
	// A reading that fails may not even have told its unit.
	wanted.anyUnit = true
	h.Failed, err = reader.Failed(ctx, q)
	h.Damage = reader.Damage()
	return h, err
}

// readSamples returns nil if there are more than most.
func readSamples(ctx context.Context, reader *history.Reader, q store.Query, most int) (*sampleColumns, error) {
	samples, all, err := reader.Samples(ctx, q, most)
	if !all {
		return nil, err
	}
	return columnsOf(samples), nil
}

func columnsOf(samples []daq.Sample) *sampleColumns {
	n := len(samples)
	columns := &sampleColumns{make([]daq.Time, n), make([]*float64, n), make([]string, n)}
	for i, sample := range samples {
		columns.Time[i], columns.Status[i] = sample.Time, sample.Status.String()
		if sample.Status.HasValue() {
			columns.Value[i] = &samples[i].Value
		}
	}
	return columns
}

func readEnvelope(ctx context.Context, reader *history.Reader, q store.Query, n int) (*envelope, error) {
	spans, err := reader.Envelope(ctx, q, n)
	e := &envelope{Min: make([]*float64, n), Max: make([]*float64, n), Count: make([]int64, n)}
	for i, span := range spans {
		if span.Count > 0 {
			e.Min[i], e.Max[i], e.Count[i] = &spans[i].Min, &spans[i].Max, span.Count
		}
	}
	return e, err
}

// addDirections takes the slices from the samples themselves, unless there are too many.
func (e *envelope) addDirections(ctx context.Context, reader *history.Reader, q store.Query, circle float64) error {
	var samples int64
	for _, count := range e.Count {
		samples += count
	}
	if samples > maxDirections {
		return nil
	}
	sums, err := reader.Directions(ctx, q, circle, len(e.Count))
	for i, s := range sums {
		e.Min[i], e.Max[i], e.Count[i] = valueOf(s.Take("min")), valueOf(s.Take("max")), int64(s.Count)
		e.Mean = append(e.Mean, valueOf(s.Take("mean")))
	}
	return err
}

// valueOf returns nil for NaN.
func valueOf(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return &x
}
