package survey

import (
	"fmt"
	"math"

	"github.com/daq/daq/acquire"
)

// Air is a state of the atmosphere, in °C, hPa and % of relative humidity.
type Air struct{ Temperature, Pressure, Humidity float64 }

// Source is where a round gets one quantity of the air: a constant, in the
// units of [Air], or a channel of a device. The zero Source is not given.
type Source struct {
	Constant            *float64
	Device              Poller `json:"-"`
	DeviceName, Channel string
}

// Atmosphere says how to correct distances for the air. A store may keep its JSON form.
type Atmosphere struct {
	Temperature, Pressure, Humidity Source

	Wavelength float64 // of the instrument's light, in µm
	Reference  Air     // the air in which the instrument needs no correction
}

// assumedHumidity stands in when none is given. It is wrong by less than 1 ppm up to 30 °C.
const assumedHumidity = 60

// DefaultAtmosphere has the wavelength and reference air of a DISTOMAT, and no sources.
func DefaultAtmosphere() Atmosphere {
	return Atmosphere{Wavelength: 0.850, Reference: Air{Temperature: 12, Pressure: 1013.25, Humidity: 60}}
}

// Check returns a [*acquire.SettingError] for a missing source or an implausible constant.
func (a Atmosphere) Check() error {
	for _, given := range []struct {
		quantity *quantity
		key      string
		value    *float64
	}{
		{&temperature, "temperature", a.Temperature.Constant},
		{&pressure, "pressure", a.Pressure.Constant},
		{&humidity, "humidity", a.Humidity.Constant},
		{&wavelength, "wavelength", &a.Wavelength},
		{&temperature, "reference_temperature", &a.Reference.Temperature},
		{&pressure, "reference_pressure", &a.Reference.Pressure},
		{&humidity, "reference_humidity", &a.Reference.Humidity},
	} {
		if q := given.quantity; given.value != nil && !q.plausible(*given.value) {
			return &acquire.SettingError{Key: given.key, Problem: fmt.Sprintf(
				"%g is not plausible (give it in %s, from %g to %g)", *given.value, q.unit, q.lowest, q.highest)}
		}
	}
	for _, input := range a.inputs(&Air{}) {
		if q := input.quantity; q != &humidity && input.Constant == nil && input.Device == nil && input.Channel == "" {
			return &acquire.SettingError{Key: q.name, Problem: fmt.Sprintf(
				"the correction needs it (give \"device.channel\", or a number in %s)", q.unit)}
		}
	}
	return nil
}

// PPM returns the parts per million by which a distance measured in air must be lengthened.
func (a Atmosphere) PPM(air Air) float64 { return a.refractivity(a.Reference) - a.refractivity(air) }

// refractivity is the group refractivity of moist air by the IAG's formula of 1999.
func (a Atmosphere) refractivity(air Air) float64 {
	t, p, squared := air.Temperature, air.Pressure, a.Wavelength*a.Wavelength
	standard := 287.6155 + 4.8866/squared + 0.068/(squared*squared)
	vapour := air.Humidity / 100 * (1.0007 + 3.46e-6*p) * 6.1121 * math.Exp(17.502*t/(240.97+t))
	return (standard*zeroCelsius/1013.25*p - 11.27*vapour) / (zeroCelsius + t)
}

const zeroCelsius = 273.15

// quantity is something that the correction depends on.
type quantity struct {
	name, unit      string
	lowest, highest float64
	// excess is how far beyond highest a sound sensor can read.
	excess float64
	units  map[string]conversion
}

// conversion takes a value to the quantity's unit, as (value - zero) * factor.
type conversion struct{ zero, factor float64 }

var (
	temperature = quantity{name: "temperature", unit: "°C", lowest: -60, highest: 60, units: map[string]conversion{
		"°C": {0, 1}, "°F": {32, 5.0 / 9}, "K": {zeroCelsius, 1},
	}}
	pressure = quantity{name: "pressure", unit: "hPa", lowest: 500, highest: 1150, units: map[string]conversion{
		"hPa": {0, 1}, "mbar": {0, 1}, "bar": {0, 1e3}, "Pa": {0, 0.01}, "kPa": {0, 10}, "MPa": {0, 1e4},
		"mmHg": {0, 1.33322387415}, "inHg": {0, 33.86389}, "psi": {0, 68.94757293168}, "mmH2O": {0, 0.0980665},
		"kg/cm²": {0, 980.665},
	}}
	humidity = quantity{name: "humidity", unit: "%", highest: 100, excess: 5, units: map[string]conversion{
		"%RH": {0, 1}, "%": {0, 1},
	}}
	wavelength = quantity{name: "wavelength", unit: "µm", lowest: 0.3, highest: 1.7}
)

func (q *quantity) plausible(value float64) bool { return q.lowest <= value && value <= q.highest }
