package wall

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/geodesy"
)

// Job measures a plan's rounds, one at a time. What must outlast a restart is in the
// notes: the circle's orientation, each point's last result, and how the last round went.
type Job struct {
	Name       string
	Plan       Plan
	Instrument totalstation.Instrument
	Connected  func() bool
	Sink       acquire.Sink
	Notes      notelist.Notes
	Stamp      func(time.Time) daq.Time // gives the time that the sink does

	progress atomic.Pointer[health.Progress]
}

// Describe may be called during a round.
func (j *Job) Describe(out *health.Wall) {
	out.Progress, out.Last = j.progress.Load(), history.LastRound(j.Notes, j.Plan.Device, j.Plan.Prefix)
	if out.Last != nil {
		out.Last.Jumps = slices.DeleteFunc(out.Last.Jumps, func(jump health.Jump) bool { return j.Plan.find(jump.Point) < 0 })
	}
}

func (p *Plan) find(name string) int {
	return slices.IndexFunc(p.Points, func(point health.WallPoint) bool { return point.Name == name })
}

// The notes go by the channels, so that a job can be renamed.
func (j *Job) orientationNote() string {
	return "wall/orientation/" + j.Plan.Device + "." + j.Plan.Prefix
}
func (j *Job) tracksNote() string { return "wall/tracks/" + j.Plan.Device + "." + j.Plan.Prefix }

func (j *Job) orientation() float64 {
	orientation, _ := strconv.ParseFloat(j.Notes.Note(j.orientationNote()), 64) // at first, 0 is the best guess
	return orientation
}

func (j *Job) keepOrientation(orientation float64) {
	j.Notes.SetNote(j.orientationNote(), strconv.FormatFloat(orientation, 'f', anglePlaces, 64))
}

func (j *Job) tracks() map[string]track {
	list, _ := notelist.Load[track](j.Notes, j.tracksNote()) // a point without one is sought where it is listed
	tracks := map[string]track{}
	for _, t := range list {
		tracks[t.Point] = t
	}
	return tracks
}

// keepTracks forgets the points that have left the list.
func (j *Job) keepTracks(r reduction) {
	tracks := j.tracks()
	maps.DeleteFunc(tracks, func(name string, _ track) bool { return j.Plan.find(name) < 0 })
	for i, point := range j.Plan.Points {
		if o := r.points[i]; o.found {
			t := track{Point: point.Name}
			for axis, listed := range position(point) {
				t.Position[axis], t.Displacement[axis] = digits.RoundTo(o.position[axis], lengthPlaces), digits.RoundTo(o.position[axis]-listed, lengthPlaces)
			}
			tracks[point.Name] = t
		}
	}
	byName := func(a, b track) int { return cmp.Compare(a.Point, b.Point) }
	_ = notelist.Save(j.Notes, j.tracksNote(), slices.SortedFunc(maps.Values(tracks), byName)) // short, and all finite
}

// Measure runs a round, and returns its results. One that ctx cuts short leaves only its sightings.
func (j *Job) Measure(ctx context.Context) survey.Round {
	r := j.newRound(&j.Plan, j.Sink)
	reduced := r.run(ctx)
	if ctx.Err() != nil {
		j.Sink.Event(daq.KindRound, fmt.Sprintf("job %q: the round was cancelled; its sightings are kept", j.Name))
		return survey.Round{}
	}

	end := r.rising(time.Now())
	last := r.summarise(reduced, end)
	round := survey.Round{Fault: last.Fault, Partial: last.Fault == ""}
	for _, result := range j.Plan.results(reduced) {
		row := survey.Row{Reading: r.store(end, result.sample)}
		if !row.Status.HasValue() && last.Fault == "" {
			row.Note = r.why(reduced, result.point)
		}
		round.Rows = append(round.Rows, row)
	}
	r.store(end, sample{durationChannel, "s", daq.Sample{Value: last.Duration}})
	j.keepTracks(reduced)
	if reduced.fault == "" {
		j.keepOrientation(reduced.station.Orientation)
	}
	j.keepLast(last)
	j.Sink.Event(daq.KindRound, fmt.Sprintf("job %q: %s", j.Name, r.words(last, reduced.station)))
	return round
}

// keepLast shortens the lists until they fit into a note. The channels have all that is missing.
func (j *Job) keepLast(last health.Round) {
	for {
		if text, _ := json.Marshal(last); len(text) < 60<<10 { // its numbers are finite
			j.Notes.SetNote(history.RoundNote(j.Plan.Device, j.Plan.Prefix), string(text))
			return
		}
		if last.Missing, last.Returned = last.Missing[:len(last.Missing)/2], last.Returned[:len(last.Returned)/2]; len(last.Missing) == 0 {
			last.Jumps = last.Jumps[:len(last.Jumps)/2]
		}
	}
}

// why prefers the instrument's own words for a point that it could not measure.
func (r *round) why(reduced reduction, point int) string {
	if why := reduced.points[point].why; why != "" && why != whyUnseen && why != whyOneFace {
		return why
	}
	return cmp.Or(r.failures[point], reduced.points[point].why)
}

func (r *round) summarise(reduced reduction, end time.Time) health.Round {
	last := health.Round{Time: r.job.Stamp(end).UTC(), Duration: digits.RoundTo(end.Sub(r.began).Seconds(), 1), Fault: reduced.fault}
	if last.Fault != "" {
		last.Fault = cmp.Or(r.gaveUp, last.Fault)
	} else {
		last.SD, last.References = digits.RoundTo(reduced.station.SD, lengthPlaces), reduced.references
		if reduced.station.Scale != 0 {
			last.Scale = new(digits.RoundTo(reduced.station.Scale*1e6, 1))
		}
		targets := r.having(health.Target)
		if len(targets) > 0 && !slices.ContainsFunc(targets, func(i int) bool { return reduced.points[i].found }) {
			last.Fault = "no target has a result"
		}
	}
	earlier := cmp.Or(history.LastRound(r.job.Notes, r.Device, r.Prefix), &health.Round{}).Jumps
	for i, point := range r.Points {
		o := reduced.points[i]
		if o.moved {
			last.LeftOut = append(last.LeftOut, point.Name)
		}
		if why := r.why(reduced, i); !o.found && why != "" {
			last.Missing = append(last.Missing, health.Missing{Point: point.Name, Why: why})
		}
		switch jumped := slices.IndexFunc(earlier, func(jump health.Jump) bool { return jump.Point == point.Name }); {
		case o.jump > 0:
			last.Jumps = append(last.Jumps, health.Jump{
				Point: point.Name, Distance: digits.RoundTo(o.jump, 4), East: digits.RoundTo(o.position[0], 4), North: digits.RoundTo(o.position[1], 4), Height: digits.RoundTo(o.position[2], 4),
			})
		case jumped >= 0 && o.found:
			last.Returned = append(last.Returned, point.Name)
		case jumped >= 0:
			last.Jumps = append(last.Jumps, earlier[jumped])
		}
	}
	return last
}

// words is a round's event.
func (r *round) words(last health.Round, station geodesy.Adjustment) string {
	words := health.Wall{Points: r.Points, Last: &last}.Words(20)
	if r.gaveUp != "" && r.gaveUp != last.Fault {
		words += "; it ended early: " + r.gaveUp
	}
	if at := r.Points[r.station()]; at.Role == health.FixedStation && station.Model.FreePosition {
		words += fmt.Sprintf("; the fixed station has moved by %.1f mm, so the references give its position (list it anew)", 1000*station.Position.To(position(at)))
	}
	if last.Scale != nil && r.Atmosphere != nil {
		words += fmt.Sprintf("; the references give the scale, %+.1f ppm, since %s", *last.Scale,
			cmp.Or(r.weatherProblem, "the weather does not fit their distances (check its sensors or numbers)"))
	}
	return words
}

// Teach returns the coordinates of the prism that the telescope points at, from
// a set with the references. It stores no sample, and leaves the telescope parked.
func (j *Job) Teach(ctx context.Context, name string) (geodesy.Vector, error) {
	here, err := j.Instrument.Sight(ctx, totalstation.Aim{Here: true})
	if err != nil {
		return geodesy.Vector{}, fmt.Errorf("no prism is measured where the telescope points (aim it by hand, and try again): %w", err)
	}
	plan := j.Plan
	plan.Points, plan.Sets = append(slices.Clone(plan.Points), health.WallPoint{Name: name, Role: health.Target}), 1
	r, point := j.newRound(&plan, nil), len(plan.Points)-1
	r.targets, r.taught, r.expected[point] = []int{point}, new(polarOf(here)), nil
	reduced := r.run(ctx)
	switch o := reduced.points[point]; {
	case ctx.Err() != nil:
		return geodesy.Vector{}, ctx.Err()
	case reduced.fault != "":
		return geodesy.Vector{}, fmt.Errorf("no result: %s", cmp.Or(r.gaveUp, reduced.fault))
	case o.jump == 0: // having no place yet, a new prism is infinitely far from it
		return geodesy.Vector{}, fmt.Errorf("%s has no result: %s (aim at a prism that is not in the list, and try again)", name, r.why(reduced, point))
	default:
		return o.position, nil
	}
}
