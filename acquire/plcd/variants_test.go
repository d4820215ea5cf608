package plcd_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	codec "github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
)

func TestEachPollStoresItsOwnMeasurement(t *testing.T) {
	const ms = time.Millisecond
	start := []codec.Name{codec.StartMeas}
	for name, c := range map[string]struct {
		keys   string
		quirks plcdsim.Quirks
	}{
		"confirmed at once":        {"averaging = 99", plcdsim.Quirks{PerMeasurement: 50 * ms}},
		"confirmed late":           {"averaging = 99", plcdsim.Quirks{PerMeasurement: 150 * ms, ConfirmsLate: true}},
		"slower than the default":  {"measuring_time = '9s'", plcdsim.Quirks{PerMeasurement: 2000 * ms}},
		"never confirmed":          {"", plcdsim.Quirks{PerMeasurement: 50 * ms, Unanswered: start}},
		"confirmed without a CRC":  {"", plcdsim.Quirks{PerMeasurement: 50 * ms, NoCRC: start}},
		"no serial number or unit": {"", plcdsim.Quirks{Unanswered: []codec.Name{codec.SerialNr, codec.Unit}}},
		"settings without a reply": {"averaging = 8", plcdsim.Quirks{Unanswered: []codec.Name{codec.ContTime, codec.DataMode}}},
	} {
		withLamp(t, name, c.keys, func(l lamp) {
			l.Quirks = c.quirks
			for _, l.Value = range []float64{10, 20, 30} {
				l.Poll(l.Context())
			}
			l.expect("10 20 30", nil)
		})
	}
}

func TestASensorThatMeasuresWhenAskedForTheResult(t *testing.T) {
	withLamp(t, "is waited for", "averaging = 99", func(l lamp) {
		l.Heard = func(command string) {
			if l.Delay = 0; command == "DS_MeasResult?" {
				l.Delay = 3 * time.Second
			}
		}
		l.Poll(l.Context())
		l.expect("12.345", nil)
	})
}

func TestASensorThatCannotBeStartedIsRead(t *testing.T) {
	for mode, want := range map[string]string{"1": "7", "4": "time-doubtful"} {
		withLamp(t, mode, "", func(l lamp) {
			delete(l.Fields, codec.StartMeas)
			l.Fields[codec.DataMode], l.Fields[codec.MeasResult] = mode, "7.0000E+00"
			l.Poll(l.Context())
			l.expect(want, nil)
		})
	}
}

func TestASlowMeasurementSetsAStreamsPace(t *testing.T) {
	withLamp(t, "without gaps", "averaging = 50", func(l lamp) {
		l.Stream(l.Context(), 10*time.Second)
		l.expect("12.345 12.345 12.345 12.345", nil)
	})
}

func TestRepliesWithoutACRC(t *testing.T) {
	withLamp(t, "an identity counts if it comes twice alike", "", func(l lamp) {
		l.NoCRC = []codec.Name{codec.SerialNr, codec.Type, codec.Spectral, codec.Unit}
		l.Heard = func(string) { l.Fields[codec.Type] += "x" }
		got := l.Poll(l.Context())
		identity, _, _ := l.State()
		if got[0].Unit != "mW/cm²" || !strings.HasPrefix(identity, "PLC.D, serial 204711, spectral range UVA+, firm") {
			l.Error(got, identity)
		}
	})
	withLamp(t, "a result never does", "", func(l lamp) {
		l.NoCRC = []codec.Name{codec.MeasResult}
		l.Poll(l.Context())
		l.expect("checksum", nil)
	})
}

func TestAForeignSensorIsNeitherWrittenToNorLogged(t *testing.T) {
	withLamp(t, "swapped between two polls", "averaging = 4", func(l lamp) {
		l.Admit = func(numbers []string) error {
			if !slices.Equal(numbers, []string{"204711"}) {
				return errors.New("another")
			}
			return nil
		}
		l.Poll(l.Context())
		l.Fields[codec.SerialNr], l.Fields[codec.MeasAVG] = "42", "09"
		l.Poll(l.Context())
		if l.results() != "12.345 timeout" || l.Writes != 0 {
			l.Error(l.results(), l.Writes)
		}
	})
}

func TestADiagnosisWritesNothingAndFindsTooShortAMeasuringTime(t *testing.T) {
	for perMeasurement, want := range map[time.Duration]bool{0: true, 200 * time.Millisecond: false} {
		withLamp(t, perMeasurement.String(), "averaging = 9", func(l lamp) {
			held := map[string]bool{}
			l.Diagnosis, l.PerMeasurement = func(assumption string, is bool) { held[assumption] = is }, perMeasurement
			l.Poll(l.Context())
			if got, checked := held["the result is final after measuring_time"]; got != want || !checked || l.Writes != 0 {
				l.Error(held, l.Writes)
			}
		})
	}
}
