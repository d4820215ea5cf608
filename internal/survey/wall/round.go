package wall

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/geodesy"
)

const (
	tries     = 2 // of a sighting, one right after the other
	extraSets = 2 // for the points that are lost
	// After so many points in a row that are not found, a reference must show that the circle is as it was.
	maxMisses = 3
	// A round waits faultPatience for an instrument that has stopped answering, which outlasts its restart.
	faultPatience, faultPause = 3 * time.Minute, time.Second
	// One that was not answering when the round began may only be waking up.
	firstPatience = 15 * time.Second
	// A stop waits no longer for the telescope to park.
	parkPatience = time.Second
)

var errOver = errors.New("the round is over")

// round is a plan at work.
type round struct {
	*Plan
	job      *Job
	sink     acquire.Sink // nil stores nothing
	targets  []int
	expected places
	taught   *geodesy.Polar // the reading for the last point, if that has no place yet

	pose     geodesy.Station // for aiming only
	slack    float64         // by how much its orientation may be off
	sets     int             // that have begun
	swept    bool
	patience time.Duration  // with an instrument that does not answer
	doubts   int            // misses in a row; a fault counts as maxMisses
	failures map[int]string // by point: the last
	gaveUp   string         // why the round ended early
	progress health.Progress

	began, latest time.Time
	sighted       wait.Signal

	mu             sync.Mutex // shared with the reading of the weather
	inputs         inputs
	weatherProblem string
}

func (j *Job) newRound(plan *Plan, sink acquire.Sink) *round {
	time.Sleep(time.Millisecond) // even on a coarse clock, it begins after the last has ended
	patience := firstPatience
	if j.Connected() {
		patience = faultPatience
	}
	return &round{
		Plan: plan, job: j, patience: patience, sink: sink, targets: plan.having(health.Target), expected: plan.places(j.tracks()),
		pose:     geodesy.Station{Position: position(plan.Points[plan.station()]), Orientation: j.orientation()},
		failures: map[int]string{}, began: time.Now(), sighted: wait.NewSignal(), inputs: inputs{fields: plan.fields(sightingEndings[:]...)},
	}
}

// store gives a sample to the sink and to the reduction, which so knows nothing that is not stored.
func (r *round) store(at time.Time, s sample) acquire.Reading {
	reading := acquire.Reading{Channel: r.Prefix + s.channel, Unit: s.unit, Time: at, Value: s.Value, Status: s.Status}
	if r.sink != nil {
		r.sink.Reading(reading)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s.Time = daq.Time(at.Sub(r.began).Microseconds())
	r.inputs.add(s)
	return reading
}

// rising keeps the times of sightings and sets apart, since only these tell what belongs together.
func (r *round) rising(t time.Time) time.Time {
	if r.latest = r.latest.Add(2 * time.Microsecond); t.After(r.latest) {
		r.latest = t
	}
	return r.latest
}

func (r *round) reduced() reduction {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.reduce(&r.inputs, r.expected)
}

func (r *round) over(ctx context.Context) bool { return ctx.Err() != nil || r.gaveUp != "" }

func (r *round) run(ctx context.Context) reduction {
	defer r.job.progress.Store(nil)
	r.store(r.rising(r.began), sample{channel: setChannel})
	stopWeather := r.followWeather(ctx)
	r.progress.Total = r.Sets * r.sightings(r.targets)
	r.report("")
	r.orientByHand(ctx)
	for range r.Sets {
		r.measureSet(ctx, r.targets, false)
	}
	for before, extra := math.MaxInt, 0; extra < extraSets && !r.over(ctx); extra++ {
		reduced := r.reduced()
		found := func(i int) bool {
			o := reduced.points[i]
			return !o.knocked && (o.found || r.taught != nil && o.jump > 0)
		}
		lost := slices.DeleteFunc(slices.Concat(r.having(health.Reference), r.targets), found)
		if len(lost) == 0 || len(lost) >= before {
			break
		}
		r.progress.Total += r.sightings(lost)
		if before = len(lost); !r.measureSet(ctx, lost, true) {
			before = math.MaxInt
		}
	}
	r.park(ctx)
	stopWeather()
	return r.reduced()
}

func (r *round) park(ctx context.Context) {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), parkPatience)
		defer cancel()
	}
	if !r.job.Connected() {
		return
	}
	if err := r.job.Instrument.Park(ctx); err != nil && ctx.Err() == nil {
		r.job.Sink.Event(daq.KindInstrument, "the telescope is not parked: "+err.Error())
	}
}

// followWeather reads the air at the start and after each sighting, as fast as the
// sensors allow and without holding up the round. stop waits for the last reading.
func (r *round) followWeather(ctx context.Context) (stop func()) {
	if r.Atmosphere == nil {
		return func() {}
	}
	var reading sync.WaitGroup
	r.sighted.Send()
	reading.Go(func() {
		for range r.sighted {
			ppm, problem := r.Atmosphere.Measure(ctx)
			if ctx.Err() != nil {
				return
			}
			r.weatherProblem = cmp.Or(problem, r.weatherProblem)
			r.store(time.Now(), sample{airChannel, "ppm", airSample(ppm, problem)})
		}
	})
	return func() {
		close(r.sighted)
		reading.Wait()
	}
}

func (r *round) onlyTargets(points []int) []int {
	return slices.DeleteFunc(slices.Clone(points), func(i int) bool { return r.Points[i].Role != health.Target })
}

// sightings counts those of a set.
func (r *round) sightings(points []int) int {
	return 2*len(r.having(health.Reference)) + r.Faces*len(r.onlyTargets(points))
}

func (r *round) report(point string) {
	r.progress.Point = point
	r.job.progress.Store(new(r.progress))
}

// measureSet sights the references and the targets among the points, and then all of them backwards
// in face two; with one face, only the references again. An extra set ends as soon as it can gain
// nothing. It returns false if the circle was lost on the way, which spoils the set.
func (r *round) measureSet(ctx context.Context, points []int, extra bool) (held bool) {
	start := r.progress.Done
	defer func() { r.progress.Done = start + r.sightings(points) }()
	seen, turned := r.openSet(ctx)
	if turned && r.sweep(ctx) {
		r.progress.Done = start
		seen, _ = r.openSet(ctx)
	} else if turned {
		r.gaveUp = cmp.Or(r.gaveUp, "no reference is found (clear the view; if the instrument was moved or set up anew, aim it at a reference by hand)")
	}
	if len(seen) == 0 || extra && len(seen) < r.needed() {
		return true
	}

	r.doubts = 0
	targets := r.onlyTargets(points)
	for _, i := range targets {
		if !r.circleHolds(ctx, seen) {
			return false
		}
		if reading, err := r.measure(ctx, i, r.aims(i)); err == nil {
			seen[i] = reading
		}
	}
	if extra && !slices.ContainsFunc(points, func(i int) bool { _, ok := seen[i]; return ok }) {
		return true
	}
	if r.Faces == 1 {
		targets = nil
	}
	for _, i := range slices.Backward(slices.Concat(r.having(health.Reference), targets)) {
		reading, ok := seen[i]
		if r.Faces == 2 {
			reading = reading.OtherFace()
		}
		switch {
		case !ok:
			r.progress.Done++
		case !r.circleHolds(ctx, seen):
			return false
		default:
			_, _ = r.measure(ctx, i, []geodesy.Polar{reading}) // the reduction judges what is stored
		}
	}
	return true
}

// aims returns where to look for a point.
func (r *round) aims(point int) (aims []geodesy.Polar) {
	if len(r.expected[point]) == 0 {
		return []geodesy.Polar{*r.taught}
	}
	for _, place := range r.expected[point] {
		aims = append(aims, r.pose.Sight(place))
	}
	return aims
}

// measure sights a point, and stores the outcome.
func (r *round) measure(ctx context.Context, point int, aims []geodesy.Polar) (geodesy.Polar, error) {
	if r.over(ctx) {
		return geodesy.Polar{}, errOver
	}
	r.report(r.Points[point].Name)
	r.progress.Done++
	s, err := r.sightNearest(ctx, aims)
	for try := 1; try < tries && err != nil; try++ {
		s, err = r.sightNearest(ctx, aims)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return geodesy.Polar{}, err
	case err != nil:
		r.doubts++
		r.failures[point], s.Time, s.Status = err.Error(), time.Now(), totalstation.Status(err)
	case r.doubts < maxMisses:
		r.doubts = 0
	}
	r.storeSighting(r.Points[point].Name, s)
	return polarOf(s), err
}

// sightNearest tries the aims in turn, and returns the prism that lies nearest to its own.
func (r *round) sightNearest(ctx context.Context, aims []geodesy.Polar) (best totalstation.Sighting, failure error) {
	least := math.Inf(1)
	for _, aim := range aims {
		s, err := r.sight(ctx, aimAt(aim))
		if off := r.pose.Locate(polarOf(s)).To(r.pose.Locate(aim)); err == nil && off < least {
			best, least, failure = s, off, nil
		} else if math.IsInf(least, 1) {
			failure = err
		}
		if least <= maxJump {
			break
		}
	}
	return best, failure
}

func (r *round) storeSighting(name string, s totalstation.Sighting) {
	at := r.rising(s.Time)
	store := func(channel, unit string, value float64, places int) {
		r.store(at, sample{channel, unit, daq.Sample{Value: digits.RoundTo(value, places), Status: s.Status}})
	}
	store(name+sightingEndings[0], r.AngleUnit, s.Hz*totalstation.PerRadian(r.AngleUnit), anglePlaces)
	store(name+sightingEndings[1], r.AngleUnit, s.V*totalstation.PerRadian(r.AngleUnit), anglePlaces)
	store(name+sightingEndings[2], "m", s.Distance, lengthPlaces)
	if s.Status.HasValue() {
		store(ppmChannel, "ppm", s.PPM, ppmPlaces)
		store(constantChannel, "m", s.Constant, lengthPlaces)
	}
	r.sighted.Send()
}

func polarOf(s totalstation.Sighting) geodesy.Polar {
	return geodesy.Polar{Hz: s.Hz, V: s.V, Distance: s.Uncorrected()}
}

// aimAt has the instrument search far enough to find a prism that has jumped.
func aimAt(p geodesy.Polar) totalstation.Aim {
	return totalstation.Aim{Direction: totalstation.Direction{Hz: p.Hz, V: p.V}, Search: max(reach/p.Level(), 0.02)}
}

// sight waits for an instrument that has stopped answering, and gives up the round if it does not come back.
func (r *round) sight(ctx context.Context, aim totalstation.Aim) (totalstation.Sighting, error) {
	aim.Search = min(aim.Search+r.slack, widestSearch)
	for began := time.Now(); r.gaveUp == ""; {
		s, err := r.job.Instrument.Sight(ctx, aim)
		if _, answered := errors.AsType[totalstation.Failure](err); answered || err == nil {
			r.patience = faultPatience
			return s, err
		}
		if r.doubts = maxMisses; time.Since(began) > r.patience || !wait.Sleep(ctx, faultPause) {
			r.gaveUp = err.Error()
		}
	}
	return totalstation.Sighting{}, errors.New(r.gaveUp)
}
