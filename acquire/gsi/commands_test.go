package gsi_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func run(t *testing.T, b *simtest.Bench, command string) (string, error) {
	t.Helper()
	words := strings.Fields(command)
	return b.Command(t.Context(), words[0], words[1:])
}

func TestCommandsSendWhatTheManualSays(t *testing.T) {
	changing := map[string]string{
		"off": "b", "beep on": "d", "beep OFF": "e", "filter-motor on": "Y", "filter-motor off": "Z",
		"auto-off off": "NJFNAN", "auto-off on": "NJFNBN",
		"unit m": "NEANAN", "unit ft": "NEANBN", "unit gon": "NEANCN", "unit deg": "NEANEN", "unit 0.1mm": "NEANGN",
		"parity none": "NHBNAN", "parity odd": "NHBNBN", "parity even": "NHBNCN",
		"terminator cr": "NHDNAN", "terminator crlf": "NHDNBN",
		"offset 0": "NEENAN", "offset +1.50": "NEENBOFN", "offset 9999.9999": "NEENJJJJOJJJJN",
		"offset -0.03": "RUN44RUN-0.03RUN", "offset -9999.9999": "N44N-9999.9999N",
		"mask default": "NIDNAANN", "mask all": "NIDNJJNN", "mask 21 57": "NIDNCBNN NIDNFHNN",
	}
	for x, baud := range []int{110, 300, 600, 1200, 2400, 4800, 9600, 19200} {
		changing[fmt.Sprint("baud ", baud)] = fmt.Sprintf("NHAN%cN", 'A'+x)
	}
	for x := range 10 {
		changing[fmt.Sprint("address ", x)] = fmt.Sprintf("NHJN%cN", 'A'+x)
	}
	harmless := map[string]string{
		"on": "c", "stop": "c", "display-test": "D", "identity": "NAAN", "single": "g",
		"show-mask": "NIENN", "show-mask next previous next next next next": "N84N+N-N+N+N+N+NN",
	}
	for events, commands := range []map[string]string{harmless, changing} {
		for command, keys := range commands {
			synctest.Test(t, func(t *testing.T) {
				line := &tap{Instrument: gsisim.New(2, metres)}
				b := newBench(t, "address = 2", line)
				_, err := run(t, b, command)
				want := "@A2" + strings.ReplaceAll(keys, " ", "\r\n@A2") + "\r\n"
				if sent := strings.Join(line.heard[2:], ""); err != nil || sent != "@A2c\r\n"+want {
					t.Errorf("%s: sent %q, want %q: %v", command, sent, want, err)
				}
				if got := details(b, daq.KindCommand); len(got) != events {
					t.Errorf("%s: events %q", command, got)
				}
			})
		}
	}
}

func TestSettingsShowInTheNextMeasurement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "", gsisim.New(1, 30.51))
		for _, command := range []string{"offset -0.03", "unit ft", "unit deg", "mask all", "mask default 22 56", "off"} {
			if _, err := run(t, b, command); err != nil {
				t.Fatal(command, err)
			}
		}
		expectPoll(t, b, "slope_distance=100ft ppm=0ppm prism_constant=0mm v_angle=90deg signal_percent=67% fluctuation=3 single_sigma=0.4")
	})
}

func TestCommandsPrintWhatTheyRead(t *testing.T) {
	const reply = `"31..06+01520810 51....+0000+000 "`
	for command, want := range map[string]string{
		"identity":  "DISTOMAT DI2002, firmware 2.10",
		"single":    "slope_distance 152.081 m\nppm 0 ppm\nprism_constant 0 mm",
		"signal":    "signal 412\nsignal_percent 67 %",
		"baud 9600": "done; now set baud in the config to match",
		// The manual's two ways to write a sequence, its buffered input, and its capital letters.
		"keys RUN00RUN": `"13....+0021+210 "`, "keys NAAN": `"13....+0021+210 "`,
		"keys ggg": reply + "\n" + reply + "\n" + reply,
		"keys O":   reply, "keys A": reply, "keys K": `"?"`, "keys x": "no reply",
	} {
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(0, metres)
			b := newBench(t, "", instrument)
			if got, err := run(t, b, command); got != want || err != nil || len(b.Got.Readings()) > 0 {
				t.Errorf("%s: %q, %v", command, got, err)
			}
			expectIdle(t, instrument)
		})
	}
}

func TestWrongArgumentsSendNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := &tap{Instrument: gsisim.New(0, metres)}
		b := newBench(t, "", line)
		expectPoll(t, b, plain)
		line.heard = nil
		wrong := []string{
			"beep", "unit mil", "baud 38400", "address 10", "offset", "offset NaN", "offset 20000", "offset 0.00001", "offset 1,5",
			"offset 10000.0001", "mask", "mask 21 31", "show-mask" + strings.Repeat(" next", 7), "keys @A1g", "keys " + strings.Repeat("g", 18),
		}
		for _, command := range b.Driver.Commands() {
			wrong = append(wrong, command.Name+" too many")
		}
		for _, command := range wrong {
			_, err := run(t, b, command)
			if _, ok := errors.AsType[acquire.UsageError](err); !ok || len(line.heard) > 0 {
				t.Fatalf("%s: sent %q: %v", command, line.heard, err)
			}
		}
	})
}

func TestARefusalIsExplainedAndChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instrument := gsisim.New(0, metres)
		instrument.Script = []string{"@E257"}
		b := newBench(t, "", instrument)
		for command, want := range map[string]string{"offset 19999.999": "error 203: the input", "long": "too short"} {
			if _, err := run(t, b, command); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: %v", command, err)
			}
		}
		expect(t, "events", slices.Concat(details(b, daq.KindCommand), details(b, daq.KindDisconnected)))
	})
}
