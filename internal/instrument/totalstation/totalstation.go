// Package totalstation is what a round of sightings needs of a robotic total
// station, whatever its protocol. Angles are in radians and lengths in metres.
package totalstation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

// Direction is a pair of circle readings. V is the zenith angle, above π in face two.
type Direction struct{ Hz, V float64 }

// ParseAngleUnit returns "gon" or "deg".
func ParseAngleUnit(text string) (string, error) {
	if unit := strings.ToLower(text); unit == "gon" || unit == "deg" {
		return unit, nil
	}
	return "", fmt.Errorf(`%q is no unit of angles (use "gon" or "deg")`, text)
}

// PerRadian returns how many of a unit of angles make a radian.
func PerRadian(unit string) float64 {
	if unit == "deg" {
		return 180 / math.Pi
	}
	return 200 / math.Pi
}

// Aim says where to look for a prism.
type Aim struct {
	Direction
	Here   bool    // the telescope stays where it points, whatever Direction is
	Search float64 // how far to each side to search if no prism is in view; 0 is the driver's default
}

// Sighting is one measurement of a prism, as the instrument sent it.
type Sighting struct {
	Direction
	Distance float64 // along the slope, with PPM and Constant applied
	Time     time.Time
	Status   daq.Status // OK, or TimeDoubtful after a pause of the process

	PPM, Constant float64 // the instrument's own settings for this distance
}

// Uncorrected returns the distance without the instrument's own ppm and prism constant.
func (s Sighting) Uncorrected() float64 { return (s.Distance - s.Constant) / (1 + s.PPM/1e6) }

// Why an instrument that answers gave no sighting. Each comes inside a [Failure].
var (
	ErrNoTarget       = errors.New("no prism was found")
	ErrSeveralTargets = errors.New("several prisms are in view")
	ErrNoDistance     = errors.New("the prism gave no distance")
	ErrDoubtful       = errors.New("the values are doubtful")
	ErrRefused        = errors.New("the instrument refused")
)

// Failure is the instrument's own answer that there is no result. Any other
// error is a fault of the link, or the context's.
type Failure struct {
	Kind   error  // one of the errors above
	Code   uint32 // the instrument's, or 0 if the driver found the fault
	Detail string // the cause, then any remedy in brackets
}

func (f Failure) Error() string {
	if f.Code == 0 {
		return f.Detail
	}
	return fmt.Sprintf("error %d: %s", f.Code, f.Detail)
}

func (f Failure) Unwrap() error { return f.Kind }

// Status returns what to store in place of a sighting that ended in err.
func Status(err error) daq.Status {
	switch failure, answered := errors.AsType[Failure](err); {
	case !answered:
		return daq.Timeout
	case failure.Code == 0:
		return daq.Missing
	default:
		return daq.InstrumentError(failure.Code)
	}
}

// Instrument is a total station as a round sees it. It stores nothing.
type Instrument interface {
	// Sight turns, centres on the nearest prism and measures it, once.
	Sight(ctx context.Context, aim Aim) (Sighting, error)
	// Park turns the telescope down, away from sun and rain.
	Park(ctx context.Context) error
}

// Driver is an [acquire.Driver] that can serve as an [Instrument].
type Driver interface {
	Sight(ctx context.Context, port *acquire.Port, aim Aim) (Sighting, error)
	Park(ctx context.Context, port *acquire.Port) error
	// AngleUnit is "gon" or "deg", as the device's config says. It does no I/O.
	AngleUnit() string
}

// Of returns the instrument behind a device, or nil if its driver is no [Driver].
// Each call takes one turn on the bus, and connects first if need be.
func Of(device *acquire.Device) Instrument {
	if driver, ok := device.Driver.(Driver); ok {
		return instrument{device, driver}
	}
	return nil
}

type instrument struct {
	device *acquire.Device
	driver Driver
}

func (i instrument) Sight(ctx context.Context, aim Aim) (sighting Sighting, err error) {
	err = i.use(ctx, func(port *acquire.Port) (err error) {
		sighting, err = i.driver.Sight(ctx, port, aim)
		return err
	})
	return sighting, err
}

func (i instrument) Park(ctx context.Context) error {
	return i.use(ctx, func(port *acquire.Port) error { return i.driver.Park(ctx, port) })
}

// use keeps a [Failure] from the device, which would take it for a fault and reconnect.
func (i instrument) use(ctx context.Context, work func(*acquire.Port) error) error {
	var failure error
	err := i.device.Use(ctx, func(port *acquire.Port) error {
		err := work(port)
		if _, answered := errors.AsType[Failure](err); answered {
			failure, err = err, nil
		}
		return err
	})
	if err != nil {
		return err
	}
	return failure
}
