package wall

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/geodesy"
)

// What is in this file only finds the way. A mistake in it can lose a result, but not falsify one.

const (
	// reach is how far a prism may be from where the listed station would see it, in metres.
	reach = 1.0
	// Searches, in radians to each side.
	sweepWindow, widestSearch = 0.1, 0.3
	// A prism is taken for so many points at most, and each time so many witnesses are asked to confirm that.
	maxCandidates, witnesses = 8, 4
)

// fits reports whether a reading has the distance and height of an aim, which holds however the circle is turned.
func fits(reading, aim geodesy.Polar) bool {
	return math.Hypot(reading.Distance-aim.Distance, (reading.InFaceOne().V-aim.V)*aim.Distance) <= reach
}

// openSet begins a set with the references, and aims by them from then on. It returns their readings
// by point, or none if no reference was where it is due. If nothing else explains that, the circle has turned.
func (r *round) openSet(ctx context.Context) (seen map[int]geodesy.Polar, turned bool) {
	if r.over(ctx) {
		return nil, false
	}
	r.sets++
	r.store(r.rising(time.Now()), sample{setChannel, "", daq.Sample{Value: float64(r.sets)}})
	seen, turned = map[int]geodesy.Polar{}, true
	var ties []geodesy.Tie
	for _, i := range r.having(health.Reference) {
		aims := r.aims(i)
		reading, err := r.measure(ctx, i, aims)
		if err != nil {
			turned = turned && errors.Is(err, totalstation.ErrNoTarget)
			continue
		}
		if seen[i] = reading; fits(reading, aims[0]) {
			ties = append(ties, geodesy.Tie{Position: r.expected[i][0], Seen: reading})
			turn, _ := geodesy.Model{}.Fit(r.pose.Position, ties)
			if r.pose.Orientation = turn.Orientation; len(ties) == 1 || slackOf(reading) < r.slack {
				r.slack = slackOf(reading)
			}
		}
	}
	if len(ties) == 0 {
		return nil, turned
	}
	if model := r.model(false); len(ties) >= model.Solving() {
		if adjusted := model.Adjust(r.pose.Position, ties); adjusted.SD < maxJump/2 {
			r.pose, r.slack = adjusted.Station, 0
		}
	}
	return seen, false
}

// slackOf is the error of an orientation from one prism, since the station is listed only roughly.
func slackOf(reading geodesy.Polar) float64 { return reach / 2 / reading.Level() }

// circleHolds asks a reference, if the instrument has restarted or several points in a row were not found.
func (r *round) circleHolds(ctx context.Context, seen map[int]geodesy.Polar) bool {
	if r.doubts < maxMisses {
		return true
	}
	for _, i := range r.having(health.Reference) {
		if earlier, ok := seen[i]; ok {
			if s, err := r.sight(ctx, aimAt(earlier)); err == nil && agree(polarOf(s).Sub(earlier), earlier) {
				r.doubts = 0
				return true
			}
		}
	}
	return false
}

// orientByHand looks where the telescope points before it is turned away, since someone may have aimed it.
func (r *round) orientByHand(ctx context.Context) {
	if s, err := r.sight(ctx, totalstation.Aim{Here: true}); err == nil {
		r.orientBy(ctx, polarOf(s).InFaceOne())
	}
}

// sweep searches the circle at the height of a reference, outwards from where that is due. It does so once in a round.
func (r *round) sweep(ctx context.Context) (oriented bool) {
	if r.swept {
		return false
	}
	r.swept = true
	references := r.having(health.Reference)
	aim := aimAt(r.aims(references[0])[0])
	aim.Search = sweepWindow
	for step := 0.0; math.Abs(step) < 2*math.Pi+sweepWindow && !r.over(ctx); step = -step - math.Copysign(1.9*sweepWindow, step) {
		aim.Hz += step
		if s, err := r.sight(ctx, aim); err == nil && r.orientBy(ctx, polarOf(s)) {
			return true
		}
	}
	return false
}

// orientBy takes the orientation from a prism that is known by its distance and height, once a reference is found where
// that puts it. Where several points would fit, a target must be found too, since references may lie in a regular ring.
func (r *round) orientBy(ctx context.Context, reading geodesy.Polar) (oriented bool) {
	candidates := slices.DeleteFunc(slices.Concat(r.having(health.Reference), r.having(health.Target)), func(i int) bool {
		return len(r.expected[i]) == 0 || !fits(reading, r.aims(i)[0])
	})
	start := r.pose
	off := func(i int) float64 { // the least for a point that is just where it was due
		aim := start.Sight(r.expected[i][0])
		aim.Hz = reading.Hz
		return start.Locate(aim).To(start.Locate(reading)) + min(start.Locate(reading).To(r.expected[i][0]), reach)
	}
	slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Compare(off(a), off(b)) })
	for _, candidate := range candidates[:min(len(candidates), maxCandidates)] {
		pose := start
		pose.Orientation = geodesy.OnCircle(start.Orientation + start.Sight(r.expected[candidate][0]).Hz - reading.Hz)
		confirms := func(role health.Role) bool {
			others := slices.DeleteFunc(r.having(role), func(i int) bool { return i == candidate || len(r.expected[i]) == 0 })
			return len(others) == 0 || slices.ContainsFunc(others[:min(len(others), witnesses)], func(i int) bool {
				aim := pose.Sight(r.expected[i][0])
				s, err := r.sight(ctx, aimAt(aim))
				return err == nil && fits(polarOf(s), aim)
			})
		}
		if r.slack = slackOf(reading); !confirms(health.Reference) {
			continue
		}
		sure := len(candidates) == 1 || confirms(health.Target)
		if sure || !oriented {
			r.pose, oriented = pose, true
			r.job.keepOrientation(pose.Orientation)
		}
		if sure {
			break
		}
	}
	return oriented
}
