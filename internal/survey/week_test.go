package survey_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/testkit/simtest"
)

const day = 24 * time.Hour

// weather swings by 15 K a day while a low passes over the week.
func weather(elapsed time.Duration) survey.Air {
	daily := math.Sin(2 * math.Pi * float64(elapsed) / float64(day))
	return survey.Air{
		Temperature: 10 + 7.5*daily,
		Pressure:    1010 - 8*math.Sin(math.Pi*float64(elapsed)/float64(7*day)),
		Humidity:    70 - 20*daily,
	}
}

// airPPM is the surveyors' short formula for infrared light, which owes nothing to the one under test.
func airPPM(air survey.Air) float64 {
	t := air.Temperature
	saturation := math.Pow(10, 7.5*t/(237.3+t)+0.7857)
	return 281.8 - (0.29065*air.Pressure-4.126e-4*air.Humidity*saturation)/(1+t/273.16)
}

func TestAWeekShowsAStepOfTwoMillimetresThroughTheWeather(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const length, step, stepAfter = 500.0, 0.002, 3*day + 11*time.Hour
		start, random := time.Now(), rand.New(rand.NewPCG(7, 7))
		moved := func(at time.Time) float64 {
			if at.Sub(start) > stepAfter {
				return step
			}
			return 0
		}

		instrument := gsisim.New(1, 0)
		instrument.Noise, instrument.PPM, instrument.AutoOff = 0.00015, 4.5, true
		instrument.Distance = func(at time.Time) float64 {
			switch chance := random.Float64(); {
			case chance < 0.15:
				return math.NaN()
			case chance < 0.17:
				return 213.7 // a passing reflector
			}
			return (length + moved(at)) / (1 + airPPM(weather(at.Sub(start)))/1e6)
		}
		t2, p11, h1 := &gmhsim.Meter{Decimals: 1, Unit: gmhsim.Fahrenheit}, &gmhsim.Meter{Decimals: 1, Unit: gmhsim.Millibar},
			&gmhsim.Meter{Decimals: 1, Unit: gmhsim.RelativeHumidity}
		edm := simtest.NewBench(t, gsi.Model, simtest.Settings(gsi.Model, "address = 1"), instrument)
		meteo := simtest.NewBench(t, gmh.Model, simtest.Settings(gmh.Model, "channels = { h = 1, t = 2, p = 11 }"),
			gmhsim.New(map[uint8]*gmhsim.Meter{1: h1, 2: t2, 11: p11}))
		plan := survey.Plan{Device: edm.Device, Repeat: 5, Atmosphere: sensors(meteo.Device), Reference: new(length)}

		for elapsed := time.Duration(0); elapsed < 7*day; elapsed += 2 * time.Hour {
			time.Sleep(time.Until(start.Add(elapsed)))
			air := weather(elapsed)
			meteo.Wire.Do(func() { t2.Value, p11.Value, h1.Value = air.Temperature*1.8+32, air.Pressure, air.Humidity })
			if round := plan.Measure(t.Context(), edm.Got); !round.OK() {
				t.Fatalf("after %v: %+v", elapsed, round)
			}
		}

		var raw []float64 // before the step, so that the swing is the weather's alone
		rounds, blocked, worst := 0, 0, 0.0
		for _, r := range edm.Got.Readings() {
			switch {
			case r.Status == daq.InstrumentError(255):
				blocked++
			case r.Channel == "slope_distance_mean" && moved(r.Time) == 0:
				raw = append(raw, r.Value)
			case r.Channel == "displacement":
				rounds++
				worst = max(worst, math.Abs(r.Value-moved(r.Time)))
			}
		}
		swing, blunders := slices.Max(raw)-slices.Min(raw), len(edm.Got.Events(daq.KindRound))
		t.Logf("%d rounds, %d blocked beams, %d rounds with blunders; raw swing %.2f mm, worst displacement error %.2f mm",
			rounds, blocked, blunders, swing*1e3, worst*1e3)
		if rounds != 84 || blocked == 0 || blunders == 0 || swing <= 0.007 || worst > 0.0003 {
			t.Error("want 84 disturbed rounds, a swing over 7 mm and no error over 0.3 mm")
		}
	})
}
