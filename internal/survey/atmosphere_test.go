package survey_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/testkit/simtest"
)

const summer = "t=30/°C p=950/hPa h=80/%RH"

func sensors(meteo survey.Poller) *survey.Atmosphere {
	a := survey.DefaultAtmosphere()
	a.Temperature = survey.Source{Device: meteo, DeviceName: "meteo", Channel: "t"}
	a.Pressure = survey.Source{Device: meteo, DeviceName: "meteo", Channel: "p"}
	a.Humidity = survey.Source{Device: meteo, DeviceName: "meteo", Channel: "h"}
	return &a
}

func constants(temperature, pressure float64) *survey.Atmosphere {
	a := survey.DefaultAtmosphere()
	a.Temperature.Constant, a.Pressure.Constant = &temperature, &pressure
	return &a
}

func TestCorrection(t *testing.T) {
	for air, want := range map[survey.Air]float64{{30, 950, 80}: 34.25, {-10, 800, 40}: 40.47, {12, 1013.25, 60}: 0} {
		if got := survey.DefaultAtmosphere().PPM(air); math.Abs(got-want) > 0.005 {
			t.Errorf("%v: %.3f ppm, want %.2f", air, got, want)
		}
	}
	// A vacuum has no refractivity, which leaves that of the reference air.
	if got := survey.DefaultAtmosphere().PPM(survey.Air{}); math.Abs(got-281.78) > 0.005 {
		t.Errorf("reference air: %.3f", got)
	}
	red := survey.Atmosphere{Wavelength: 0.658, Reference: survey.Air{Pressure: 1013.25}}
	if got := red.PPM(survey.Air{}); math.Abs(got-299.26) > 0.01 {
		t.Errorf("standard air in red light: %.3f", got)
	}
}

func TestEveryUnitOfTheWeather(t *testing.T) {
	for _, reading := range strings.Fields(`t=86/°F t=303.15/K h=80/% p=950/mbar p=0.95/bar p=95000/Pa p=95/kPa
		p=0.095/MPa p=712.56/mmHg p=28.0535/inHg p=13.7786/psi p=9687.3/mmH2O`) {
		synctest.Test(t, func(t *testing.T) {
			sink := &simtest.Recorder{}
			// The first value of a channel is the one that counts.
			survey.Plan{Device: polls("d=1/m"), Atmosphere: sensors(polls(reading + " " + summer))}.Measure(t.Context(), sink)
			if got := sink.Readings()[0]; math.Abs(got.Value-34.25) > 0.01 {
				t.Errorf("%s: %+v", reading, got)
			}
		})
	}
}

func TestCorrectedDistances(t *testing.T) {
	const hot = "atmosphere_ppm=34.249ppm "
	for _, c := range []struct {
		name, polls string
		repeat      int
		atmosphere  *survey.Atmosphere
		want        string
		ok          bool
	}{
		{"sensors", "d=1000/m ppm=0", 0, sensors(polls(summer)), hot + "corrected_distance=1000.034249m displacement=0.034249m", true},
		{"constants", "d=1000/m", 0, constants(12, 1013.25), "atmosphere_ppm=0ppm corrected_distance=1000m displacement=0m", true},
		{"no atmosphere", "d=1000.001/m ppm=9,d=1000.002/m ppm=9", 2, nil, "displacement=0.0015m", true},
		{"feet", "d=3280/ft", 0, sensors(polls(summer)), hot + "corrected_distance=3280.112337ft displacement=-0.22176m", true},
		{"its own ppm", "d=1000.02/m ppm=20", 0, sensors(polls(summer)), hot + "corrected_distance=1000.034249m displacement=0.034249m", true},
		{
			"its ppm changes", "d=1000/m ppm=0,d=1000.002/m ppm=2,d=1000.002/m", 3, constants(12, 1013.25),
			"atmosphere_ppm=0ppm corrected_distance=1000m displacement=0m", true,
		},
		{"its ppm is unknown", "d=1000/m ppm:missing", 0, sensors(polls(summer)), hot + "corrected_distance:missing displacement:missing", false},
		{"no distance", "d:battery", 2, sensors(polls(summer)), hot + "corrected_distance:missing displacement:missing", false},
		{"no distance meter", "t=1/°C", 0, nil, "displacement:missing", false},
		{
			"weather at the second try", "d=1000/m", 0, sensors(polls("t=30/°C p:timeout h=80/%RH,t:timeout p=950/hPa h=80/%RH")),
			hot + "corrected_distance=1000.034249m displacement=0.034249m", true,
		},
		{"fog", "d=1000/m", 0, sensors(polls("t=12/°C p=1013.25/hPa h=103/%RH")), "displacement=0.000223m", true},
	} {
		synctest.Test(t, func(t *testing.T) {
			got := measure(t.Context(), t, survey.Plan{Device: polls(c.polls), Repeat: c.repeat, Atmosphere: c.atmosphere, Reference: new(1000.0)})
			if !strings.HasSuffix(got.derived, c.want) || got.ok != c.ok {
				t.Errorf("%s:\n got %+v\nwant %s", c.name, got, c.want)
			}
		})
	}
}

func TestAnInstrumentsPPMIsNeverAppliedTwice(t *testing.T) {
	for program, want := range map[string]string{"single": "displacement=0m", "rapid": "corrected_distance:missing displacement:missing"} {
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(0, 500)
			instrument.PPM = 30
			edm := simtest.NewBench(t, gsi.Model, simtest.Settings(gsi.Model, "program = '"+program+"'"), instrument)
			got := measure(t.Context(), t, survey.Plan{Device: edm, Atmosphere: constants(12, 1013.25), Reference: new(500.0)})
			if !strings.HasSuffix(got.derived, want) {
				t.Errorf("%s: %+v", program, got)
			}
		})
	}
}

// busy is a device whose port never comes free.
type busy struct{}

func (busy) Channels() []acquire.Channel { return nil }

func (busy) Poll(ctx context.Context) []acquire.Reading {
	<-ctx.Done()
	return nil
}

func TestBadWeatherIsAStatusAndAnEvent(t *testing.T) {
	for want, meteo := range map[string]survey.Poller{
		"meteo.t has the status timeout":   polls("t:timeout p=950/hPa h=80/%RH"),
		"meteo.t has the status clipped":   polls("t:clipped p=950/hPa h=80/%RH"),
		"meteo.h has the status error-212": polls("t=30/°C p=950/hPa h:battery"),
		"meteo.p gave no reading":          polls("t=30/°C h=80/%RH"),
		"meteo.h gave no reading":          busy{},
		`meteo.t is in "hPa"`:              polls("t=30/hPa p=950/hPa h=80/%RH"),
		`meteo.p is in ""`:                 polls("t=30/°C p=950 h=80/%RH"),
		"meteo.t reads 85 °C":              polls("t=85/°C p=950/hPa h=80/%RH"),
		"meteo.t reads NaN":                polls("t=NaN/°C p=950/hPa h=80/%RH"),
		"meteo.p reads 95 hPa":             polls("t=30/°C p=95/hPa h=80/%RH"),
		"meteo.h reads 106 %RH":            polls("t=30/°C p=950/hPa h=106/%RH"),
		"meteo.t is stale by 59m59s":       &script{polls: []string{summer}, age: time.Hour},
	} {
		synctest.Test(t, func(t *testing.T) {
			got := measure(t.Context(), t, survey.Plan{Device: polls("d=1/m"), Prefix: "a", Atmosphere: sensors(meteo), Reference: new(1.0)})
			if got.derived != "a_atmosphere_ppm:no-weather a_corrected_distance:no-weather a_displacement:no-weather" ||
				got.ok || !strings.Contains(got.events, want) {
				t.Errorf("%s: %+v", want, got)
			}
		})
	}
}

func TestEachWeatherDeviceIsPolledOnceUnlessItIsDisturbed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meteo, barometer := polls("t=30/°C h=80/%RH unused:timeout"), polls("p:timeout")
		atmosphere := sensors(meteo)
		atmosphere.Pressure = survey.Source{Device: barometer, DeviceName: "barometer", Channel: "p"}
		measure(t.Context(), t, survey.Plan{Device: polls("d=1/m"), Repeat: 5, Atmosphere: atmosphere})
		if meteo.count != 1 || barometer.count != 3 {
			t.Errorf("%d and %d polls", meteo.count, barometer.count)
		}
	})
}

func TestCheckNamesTheKey(t *testing.T) {
	if err := errors.Join(constants(-20, 700).Check(), sensors(busy{}).Check()); err != nil {
		t.Error(err)
	}
	for _, c := range []struct {
		key   string
		spoil func(*survey.Atmosphere)
	}{
		{"temperature", func(a *survey.Atmosphere) { a.Temperature.Constant = new(285.0) }},
		{"temperature", func(a *survey.Atmosphere) { a.Temperature = survey.Source{} }},
		{"pressure", func(a *survey.Atmosphere) { a.Pressure.Constant = new(101325.0) }},
		{"pressure", func(a *survey.Atmosphere) { a.Pressure = survey.Source{} }},
		{"humidity", func(a *survey.Atmosphere) { a.Humidity.Constant = new(math.NaN()) }},
		{"wavelength", func(a *survey.Atmosphere) { a.Wavelength = 850 }},
		{"reference_temperature", func(a *survey.Atmosphere) { a.Reference.Temperature = -273 }},
		{"reference_pressure", func(a *survey.Atmosphere) { a.Reference.Pressure = 0 }},
		{"reference_humidity", func(a *survey.Atmosphere) { a.Reference.Humidity = 101 }},
	} {
		a := constants(12, 1000)
		c.spoil(a)
		if problem, ok := errors.AsType[*acquire.SettingError](a.Check()); !ok || problem.Key != c.key {
			t.Errorf("%s: %v", c.key, a.Check())
		}
	}
}
