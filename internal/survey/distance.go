package survey

import (
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

const (
	// appliedChannel is the correction that the instrument has already made.
	appliedChannel = "ppm"

	ppmPlaces      = 3
	distancePlaces = 6
)

// metresPer is indexed by the units of distances. The foot is the international one.
var metresPer = map[string]float64{"m": 1, "ft": 0.3048}

// distance is a round's distance on its way to a displacement.
type distance struct {
	value  float64
	unit   string
	status daq.Status
	note   string // why it has no value
}

// reduceDistance derives what the plan's atmosphere and reference ask for, and
// reports whether ctx allowed that.
func (r *round) reduceDistance(ctx context.Context) bool {
	d := distance{unit: "m", status: daq.Missing, note: "no distance"}
	if s := r.find(DistanceChannel); s != nil && metresPer[s.unit] > 0 {
		if d.unit = s.unit; s.summary.status.HasValue() {
			d = distance{value: s.summary.mean, unit: s.unit, status: s.summary.status}
		}
	}
	if r.Atmosphere != nil {
		ppm, problem := r.Atmosphere.From(r.readWeather(ctx), r.time)
		if ctx.Err() != nil {
			return false
		}
		d = r.correct(d, ppm, problem)
		r.derive(correctedChannel, d.unit, rounded(d.value, distancePlaces), d.status, d.note)
	}
	if r.Reference != nil {
		displacement := rounded(d.value*metresPer[d.unit]-*r.Reference, distancePlaces)
		r.derive(displacementChannel, "m", displacement, d.status, d.note)
	}
	return true
}

// correct stores the correction for the air, and returns d with it in place of the instrument's own.
func (r *round) correct(d distance, ppm float64, problem string) distance {
	if problem != "" {
		r.event("no correction for the air: %s", problem)
		r.derive(ppmChannel, "ppm", 0, daq.NoWeather, problem)
		if d.status.HasValue() {
			d.status = daq.NoWeather
		}
		return d
	}
	r.derive(ppmChannel, "ppm", rounded(ppm, ppmPlaces), daq.OK, "")
	if !d.status.HasValue() {
		return d
	}
	applied, known := r.appliedPPM()
	if !known {
		const why = "the instrument's own ppm has no value (use a program that reports it; rapid does not)"
		r.event("no correction for the air: %s", why)
		return distance{unit: d.unit, status: daq.Missing, note: why}
	}
	d.value *= 1 + (ppm-applied)/1e6
	return d
}

// appliedPPM returns the mean correction in the distances that count. An
// instrument that has no such channel has made none.
func (r *round) appliedPPM() (ppm float64, known bool) {
	reported := r.find(appliedChannel)
	if reported == nil {
		return 0, !slices.ContainsFunc(r.Device.Channels(), func(c acquire.Channel) bool { return c.Name == appliedChannel })
	}
	if len(reported.samples) == 0 {
		return 0, false
	}
	distances := r.find(DistanceChannel).samples
	for _, d := range distances {
		// Each distance has the ppm of its own reply, or else of the nearest one before.
		inForce := reported.samples[0].Value
		for _, sample := range reported.samples {
			if sample.poll <= d.poll {
				inForce = sample.Value
			}
		}
		ppm += inForce
	}
	return ppm / float64(len(distances)), true
}
