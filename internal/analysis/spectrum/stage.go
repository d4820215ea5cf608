package spectrum

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/station/pipeline"
)

const (
	peakSuffix, rmsSuffix = "_hz", "_rms"
	peakUnit              = "Hz"
	// bandBins is how many frequencies a band should have, so that a peak can stand clear of its edges.
	bandBins = 8
	// tellEvery spaces the events about values that were left out.
	tellEvery = 10 * time.Minute
	// maxReread bounds the samples that are read again at a start: nearly two hours of the fastest stream.
	maxReread = 1 << 23
)

// Read returns the stage of a [[spectrum]] table.
func Read(t *document.Table, channels *pipeline.Channels) (pipeline.Spec, error) {
	keys := struct {
		Channel string               `toml:"channel"`
		Every   time.Duration        `toml:"every"`
		Points  int                  `toml:"points"`
		Bands   map[string][]float64 `toml:"bands"`
	}{Every: 10 * time.Minute}
	if err := t.DecodeAll(&keys); err != nil {
		return pipeline.Spec{}, err
	}
	spec, err := analysis.ReadInput(t, channels)
	if err = cmp.Or(err, analysis.CheckMeasurement(t, spec), analysis.CheckEvery(t, keys.Every)); err != nil {
		return spec, err
	}
	if err := CheckPoints(keys.Points); t.Has("points") && err != nil {
		return spec, t.Blame("points", err)
	}
	if len(keys.Bands) == 0 {
		return spec, t.Fail("bands", "missing (add a line such as bands = { mode1 = [13.0, 14.5] })")
	}
	input, names := spec.Inputs[0], slices.Sorted(maps.Keys(keys.Bands))
	spec.Name = fmt.Sprintf("spectrum %q", input.Device+"."+names[0])
	var bands []Band
	var highest float64
	if channels.Rate != nil {
		highest = channels.Rate(input.Device) / 2
	}
	for _, name := range names {
		edges := keys.Bands[name]
		if len(edges) != 2 || edges[0] < 0 || edges[0] >= edges[1] {
			return spec, t.Fail("bands", "%q is no band (give its lowest and then its highest frequency in Hz, as in [13.0, 14.5])", name)
		}
		if err := document.CheckName(name); err != nil {
			return spec, t.Blame("bands", err)
		}
		if highest > 0 && edges[0] >= highest {
			t.Warn("bands", "%s lies above %.4g Hz, half the rate of the samples, and will always be missing (sample faster, or move the band)", name, highest)
		}
		bands = append(bands, Band{name, edges[0], edges[1]})
		if err := cmp.Or(analysis.AddOutput(&spec, name+peakSuffix, peakUnit, t, "bands", channels),
			analysis.AddOutput(&spec, name+rmsSuffix, input.Unit, t, "bands", channels)); err != nil {
			return spec, err
		}
	}
	return analysis.Stage(spec, "spectrum/"+input.Device+"/"+names[0], func(results *analysis.Results) analysis.Analyzer {
		s := &tracker{name: spec.Name, bands: bands, points: keys.Points, results: results, unit: input.Unit}
		s.window.Every = keys.Every
		return s
	}), nil
}

// tracker reports the peak and RMS of each band at the end of each window.
type tracker struct {
	name    string
	bands   []Band
	points  int // 0: chosen for each window
	results *analysis.Results

	window   analysis.Window
	timeline analysis.Timeline
	// averages has ever shorter segments, since the window's gaps are known only at its end.
	averages []welch
	unit     string
	begun    bool // the averages of the open window
	skipped  bool
	toldAt   daq.Time // of values that were left out

	// An average is too large for a note, so the state from before the open window
	// is saved in its place, and the window's samples are read again after a start.
	before trackerState
	first  daq.Time // of the open window's samples; 0 if none is open
}

type trackerState struct {
	Window   analysis.Window
	Timeline analysis.Timeline
}

func (s *tracker) Add(block *daq.Block)  { s.window.Add(block, s) }
func (s *tracker) Advance(to daq.Time)   { s.window.Advance(to, s) }
func (s *tracker) Skip(daq.Time, uint32) { s.skipped = true }
func (s *tracker) Finish()               { s.window.Finish(s) }

func (s *tracker) Recalibrate() {
	for i := range s.averages {
		s.averages[i].Recalibrate()
	}
}

func (s *tracker) Gather(part *daq.Block) {
	s.first = cmp.Or(s.first, part.Time(0))
	for run := range s.timeline.Runs(part) {
		if s.timeline.Interval == 0 {
			continue // the very first reading
		}
		if !s.begun || part.Unit != s.unit {
			s.begin(s.timeline.Interval)
			s.begun, s.unit = true, part.Unit
		}
		for i := range s.averages {
			s.averages[i].addRun(part, run, s.timeline.Interval)
		}
	}
}

// begin prefers many segments, but gives them up to resolve the narrowest band.
// In case of gaps it also starts shorter ones, down to half of that band's frequencies.
func (s *tracker) begin(interval time.Duration) {
	samples, narrowest := float64(s.window.Every/interval), math.Inf(1)
	for _, b := range s.bands {
		narrowest = min(narrowest, b.High-b.Low)
	}
	resolving := 2 * bandBins / (narrowest * interval.Seconds()) // twice, since it is rounded down
	most := cmp.Or(s.points, max(choosePoints(samples), powerOfTwo(min(resolving, 0.9*samples), maxPoints)))
	least := cmp.Or(s.points, powerOfTwo(resolving/2, most))
	n := bits.Len(uint(most / least))
	s.averages = slices.Grow(s.averages[:0], n)[:n]
	for i := range s.averages {
		s.averages[i].reset(most >> i)
	}
}

// estimate returns the window's spectrum by the longest segments that fit between its gaps.
func (s *tracker) estimate() (spectrum Spectrum, sound bool) {
	if !s.begun || s.skipped {
		return spectrum, false
	}
	most, least := s.averages[0].segments.points, s.averages[len(s.averages)-1].segments.points
	w := &s.averages[bits.Len(uint(most/s.averages[0].fittingPoints(least, most)))-1]
	if w.all().segments == 0 {
		return Spectrum{Values: w.values}, false
	}
	spectrum = w.spectrum()
	return spectrum, w.rateChange.by == 0 && 2*spectrum.Used >= spectrum.Values
}

func (s *tracker) Report(at daq.Time) {
	spectrum, sound := s.estimate()
	isNew := false
	put := func(channel, unit string, value float64, ok bool) {
		sample := daq.Sample{Time: at, Value: value, Status: spectrum.Status}
		if !ok || !sound {
			sample.Status = daq.Missing
		}
		isNew = s.results.Put(channel, unit, s.window.Epoch, sample)
	}
	for _, band := range s.bands {
		hertz, ok := spectrum.Peak(band)
		put(band.Name+peakSuffix, peakUnit, hertz, ok)
		rms, ok := spectrum.RMS(band)
		put(band.Name+rmsSuffix, s.unit, rms, ok)
	}
	lostToGaps := spectrum.Values >= minPoints && !enough(spectrum.Used, spectrum.Values) && s.averages[0].longest < spectrum.Values
	if isNew && lostToGaps && at.UTC().Sub(s.toldAt.UTC()).Abs() >= tellEvery {
		s.toldAt = at
		s.results.Record(at, pipeline.KindStage, fmt.Sprintf("%s %s, since no segment spans a gap (give it fewer points)", s.name, spectrum.Use()))
	}
	s.begun, s.skipped, s.first, s.before = false, false, 0, trackerState{s.window, s.timeline}
}

func (s *tracker) Save() (json.RawMessage, daq.Time, error) {
	state, err := json.Marshal(s.before)
	since := s.first
	if interval := durations.Micros(s.timeline.Interval); since != 0 && interval > 0 {
		since = max(since, s.window.Last-maxReread*interval)
	}
	return state, since, err
}

func (s *tracker) Load(state json.RawMessage) error {
	s.before.Window.Every = s.window.Every
	err := json.Unmarshal(state, &s.before)
	s.window, s.timeline = s.before.Window, s.before.Timeline
	return err
}
