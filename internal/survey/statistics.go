package survey

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/digits"
)

const (
	// A blunder is further from the median than both of these.
	blunderSigmas = 5
	blunderCounts = 15.5 // five times a noise of three counts, and clear of rounding errors
	// grossCounts is a blunder whatever the estimated deviation, if the other readings agree to a few counts.
	grossCounts = 35.5
	// extraPlaces is how many decimals a mean or deviation has beyond its readings.
	extraPlaces = 3
)

// fullCircle is indexed by the units of angles.
var fullCircle = map[string]float64{"gon": 400, "deg": 360, "°": 360, "mil": 6400}

// summary is the outcome of a tally, once its blunders are out.
type summary struct {
	mean, sd float64
	status   daq.Status // of the mean
}

// summarise works out each channel's statistics, and stores them if the plan repeats.
func (r *round) summarise() {
	channels := r.Device.Channels()
	for _, s := range r.tallies {
		if slices.ContainsFunc(channels, func(c acquire.Channel) bool { return c.Label && c.Name == s.channel }) {
			continue
		}
		s.summary.status = daq.Missing
		if len(s.samples) > 0 {
			r.leaveOut(s, noteOtherUnit, s.inOtherUnits())
			r.leaveOut(s, noteBlunder, s.blunders())
			s.summary = s.summarise()
		}
		if r.Repeat <= 0 {
			continue
		}
		sdStatus, sdNote := s.summary.status, ""
		if len(s.samples) == 1 {
			sdStatus, sdNote = daq.Missing, noteSingle
		}
		r.derive(s.channel+meanSuffix, s.unit, s.summary.mean, s.summary.status, "")
		r.derive(s.channel+sdSuffix, s.unit, s.summary.sd, sdStatus, sdNote)
		r.derive(s.channel+countSuffix, "", float64(len(s.samples)), daq.OK, "")
	}
}

// leaveOut takes the marked samples out of a tally, and puts that on record.
func (r *round) leaveOut(s *tally, note string, marked []bool) {
	var kept []sample
	var left []string
	for i, sample := range s.samples {
		if !marked[i] {
			kept = append(kept, sample)
			continue
		}
		r.rows[sample.row].Note = note
		left = append(left, strings.TrimSpace(strconv.FormatFloat(sample.Value, 'f', -1, 64)+" "+sample.Unit))
	}
	if s.samples = kept; len(left) > 0 {
		r.event("%s: left out %d of %d readings (%s): %s",
			s.channel, len(left), len(marked), note, strings.Join(left[:min(len(left), 10)], ", "))
	}
}

// inOtherUnits settles on the unit that most samples have, and marks the rest.
func (s *tally) inOtherUnits() []bool {
	votes := map[string]int{}
	for _, sample := range s.samples {
		if votes[sample.Unit]++; votes[sample.Unit] >= votes[s.unit] {
			s.unit = sample.Unit
		}
	}
	marked := make([]bool, len(s.samples))
	for i, sample := range s.samples {
		marked[i] = sample.Unit != s.unit
	}
	return marked
}

// blunders marks the samples that lie far from the median. At least half
// always stay, and of two samples both do.
func (s *tally) blunders() []bool {
	values := s.values()
	centre := median(values)
	distances := make([]float64, len(values))
	for i, value := range values {
		distances[i] = math.Abs(value - centre)
	}
	// The median distance, scaled to estimate a standard deviation from few samples.
	n := float64(len(values))
	scatter, count := median(distances), s.resolution()
	sigma := 1.4826 * n / (n - 0.8) * scatter
	limit := max(blunderSigmas*sigma, blunderCounts*count)
	// From few samples the estimate can be several times too large. This is the
	// most scatter that a noise of three counts gives in all but the rarest rounds.
	if scatter <= (3+30/n)*count {
		limit = min(limit, grossCounts*count)
	}

	marked := make([]bool, len(values))
	for i, distance := range distances {
		marked[i] = distance > limit
	}
	return marked
}

func (s *tally) summarise() summary {
	values := s.values()
	// Sums of differences keep their digits where sums of distances would not.
	var sum, squares float64
	for _, value := range values {
		sum += value - values[0]
	}
	mean := values[0] + sum/float64(len(values))
	for _, value := range values {
		squares += (value - mean) * (value - mean)
	}
	sd := math.Sqrt(squares / float64(max(len(values)-1, 1)))

	places := extraPlaces + max(0, int(math.Ceil(-math.Log10(s.resolution())-1e-9)))
	// Readings with all of a float's digits would pass them on. Only a scatter that is smaller still needs so many.
	if sd > 0 {
		before := func(x float64) int { return int(math.Floor(math.Log10(x))) + 1 }
		places = min(places, max(digits.Significant-before(max(math.Abs(mean), sd)), extraPlaces-before(sd), 0))
	}
	result := summary{mean: rounded(mean, places), sd: rounded(sd, places)}
	// An instrument that reads from 0 to a full circle gets its mean in that range.
	if circle := fullCircle[s.unit]; circle > 0 && !slices.ContainsFunc(s.samples, func(s sample) bool { return s.Value < 0 }) {
		result.mean = rounded(math.Mod(result.mean+circle, circle), places)
	}
	if slices.ContainsFunc(s.samples, func(s sample) bool { return s.Status == daq.Clipped }) {
		result.status = daq.Clipped
	}
	return result
}

// values returns the samples as numbers on a line: angles are moved by whole
// circles to lie around their mean direction.
func (s *tally) values() []float64 {
	values := make([]float64, len(s.samples))
	for i, sample := range s.samples {
		values[i] = sample.Value
	}
	circle, isAngle := fullCircle[s.unit]
	if !isAngle {
		return values
	}
	var x, y float64
	for _, value := range values {
		sin, cos := math.Sincos((value - values[0]) / circle * 2 * math.Pi)
		x, y = x+cos, y+sin
	}
	direction := values[0] + math.Atan2(y, x)/(2*math.Pi)*circle
	for i, value := range values {
		values[i] = value - circle*math.Round((value-direction)/circle)
	}
	return values
}

// resolution is the coarsest count of the samples. If the driver does not say,
// it is the last decimal place that any of them uses.
func (s *tally) resolution() float64 {
	stated, places := 0.0, 0
	for _, sample := range s.samples {
		stated = max(stated, sample.Resolution)
		_, decimals, _ := strings.Cut(strconv.FormatFloat(sample.Value, 'f', -1, 64), ".")
		places = max(places, len(decimals))
	}
	if stated > 0 {
		return stated
	}
	return math.Pow10(-places)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// rounded returns the float64 nearest to value with that many decimals, and never -0.
func rounded(value float64, places int) float64 {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'f', places, 64), 64) // its own output always parses
	if value == 0 {
		return 0
	}
	return value
}
