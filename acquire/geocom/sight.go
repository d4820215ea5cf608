package geocom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/totalstation"
)

const (
	defaultSearch = 0.02 // radians: 2 m at 100 m
	// fewestDecimals resolves 0.1 mm at 1 km. An instrument may leave off trailing zeros, so all 15 cannot be demanded.
	fewestDecimals = 7

	// Two measurements of one prism agree this well, unless a digit was damaged.
	sameDistance, sameAngle = 0.0015, 2e-5

	// Arguments, as the reference manual numbers them.
	allDecimals, prismTarget, standardMode = 15, 0, 2
	startDistance, clearDistance, autoTilt = 1, 3, 1
)

var errUnsettled = doubt("the instrument restarted, or its settings changed, during the sighting")

func doubt(detail string) error {
	return totalstation.Failure{Kind: totalstation.ErrDoubtful, Detail: detail}
}

// Sight starts over once if the instrument's settings did not last through the sighting.
func (d *driver) Sight(ctx context.Context, port *acquire.Port, aim totalstation.Aim) (totalstation.Sighting, error) {
	if err := d.dialog.Attach(ctx, port); err != nil {
		return totalstation.Sighting{}, err
	}
	sighting, err := d.sight(ctx, port, aim)
	if errors.Is(err, errUnsettled) || codeOf(err) == codeATROff {
		sighting, err = d.sight(ctx, port, aim)
	}
	if err != nil {
		return totalstation.Sighting{}, err
	}
	return sighting, nil
}

// sight reads the settings before and after the measurement. Newer models do
// not announce a restart, and without ATR the angles are good-looking and wrong.
func (d *driver) sight(ctx context.Context, port *acquire.Port, aim totalstation.Aim) (s totalstation.Sighting, err error) {
	if err = d.sameInstrument(ctx); err == nil && !port.Diagnosing() {
		err = d.setUp(ctx)
	}
	if err != nil {
		return s, err
	}
	before, err := d.readSettings(ctx)
	port.Assumed("the instrument tells its ppm and prism constant", !lacks(err))
	if err != nil {
		return s, err
	}
	// A diagnosis may not switch ATR on, and measures as the telescope was aimed by hand.
	if before.atr || !port.Diagnosing() {
		if err := d.aim(ctx, aim); err != nil {
			return s, err
		}
	}
	if s, err = d.measureSurely(ctx); isFault(err) {
		return s, err
	}
	switch after, readErr := d.readSettings(ctx); {
	case readErr != nil:
		return s, readErr
	case !after.matches(before), !after.atr && !port.Diagnosing():
		return s, errUnsettled
	}
	s.PPM, s.Constant = before.ppm, before.constant
	return s, err
}

// setUp makes the settings that a restart, an operator or another program may have changed.
// ATR comes first, so that it is found off if a restart undoes any of them.
func (d *driver) setUp(ctx context.Context) error {
	if _, err := d.ask(ctx, d.atr.set, 1); err != nil {
		return err
	}
	for _, setting := range []struct {
		call
		value float64
	}{{setDecimals, allDecimals}, {setTargetType, prismTarget}, {setDistanceMode, standardMode}} {
		if _, err := d.ask(ctx, setting.call, setting.value); err != nil && !lacks(err) {
			return err
		}
	}
	return nil
}

// settings are those that bear on a sighting's values.
type settings struct {
	ppm, constant float64
	atr           bool
}

// matches allows for a ppm that follows a weather sensor.
func (s settings) matches(other settings) bool {
	return s.atr == other.atr && s.constant == other.constant && math.Abs(s.ppm-other.ppm) < 0.2
}

func (d *driver) readSettings(ctx context.Context) (s settings, err error) {
	got, err := d.ask(ctx, getCorrections)
	if err != nil {
		return s, fmt.Errorf("reading its ppm and prism constant: %w", err)
	}
	s.ppm, s.constant = got.numbers[0], got.numbers[1]
	if s.atr, err = d.atrIsOn(ctx); lacks(err) {
		s.atr, err = true, nil // only centring will tell
	}
	return s, err
}

func (d *driver) atrIsOn(ctx context.Context) (bool, error) {
	got, err := d.ask(ctx, d.atr.get)
	return got.numbers[0] == 1, err
}

// aim centres the telescope on a prism.
func (d *driver) aim(ctx context.Context, aim totalstation.Aim) error {
	if !aim.Here {
		if err := d.turn(ctx, aim.Direction); err != nil {
			return err
		}
	}
	window := cmp.Or(aim.Search, defaultSearch)
	_, err := d.ask(ctx, search, window, window, 0)
	return err
}

func (d *driver) turn(ctx context.Context, to totalstation.Direction) error {
	onCircle := func(angle float64) float64 { return angle - 2*math.Pi*math.Floor(angle/(2*math.Pi)) }
	_, err := d.ask(ctx, turn, onCircle(to.Hz), onCircle(to.V), 0, 0, 0)
	return err
}

func (d *driver) Park(ctx context.Context, port *acquire.Port) error {
	if err := d.dialog.Attach(ctx, port); err != nil {
		return err
	}
	return d.turn(ctx, totalstation.Direction{V: math.Pi})
}

// measureSurely goes on until two measurements in a row agree, where no checksum
// guards the digits. Reading one twice would not do, since a distance can be read only once.
func (d *driver) measureSurely(ctx context.Context) (totalstation.Sighting, error) {
	last, err := d.measure(ctx)
	if err != nil || d.checked {
		return last, err
	}
	for range attempts {
		next, err := d.measure(ctx)
		apart := max(math.Abs(math.Remainder(last.Hz-next.Hz, 2*math.Pi)*math.Sin(last.V)), math.Abs(last.V-next.V))
		if err != nil || apart <= sameAngle && math.Abs(last.Distance-next.Distance) <= sameDistance {
			return next, err
		}
		last = next
	}
	return last, doubt("no two measurements agree (check the cable, and that the prism is steady)")
}

// measure clears the last distance first, which could otherwise stand in for one that fails.
func (d *driver) measure(ctx context.Context) (s totalstation.Sighting, err error) {
	for _, step := range []float64{clearDistance, startDistance} {
		if _, err := d.ask(ctx, doMeasure, step, autoTilt); err != nil {
			return s, err
		}
	}
	patience := d.timeout * 4 / 5 // the instrument is to give up first
	got, err := d.ask(ctx, getMeasurement, float64(patience.Milliseconds()), autoTilt)
	if err != nil {
		return s, err
	}
	return got.sighting()
}

// sighting reads the reply to getMeasurement.
func (r reply) sighting() (s totalstation.Sighting, err error) {
	s.Hz, s.V, s.Distance, s.Time, s.Status = r.numbers[0], r.numbers[1], r.numbers[2], r.At, r.Status()
	const circle = 2*math.Pi + 1e-6
	switch {
	case math.Abs(s.Hz) > circle || s.V < 0 || s.V > circle:
		err = doubt("the angles lie outside the circle")
	case s.Distance <= 0:
		err = totalstation.Failure{Kind: totalstation.ErrNoDistance, Detail: "the distance is zero"}
	case r.decimals < fewestDecimals:
		err = doubt("the values have too few decimals (check that no other program uses the instrument)")
	}
	return s, err
}
