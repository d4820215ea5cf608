package gsv3_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	driver "github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func (r *rig) command(line string) (string, error) {
	words := strings.Fields(line)
	return r.Command(r.t.Context(), words[0], words[1:])
}

func TestEveryCommand(t *testing.T) {
	type writes = []gsv3.Command
	steps := []struct {
		line, reply string // the start of it
		writes      writes
	}{
		{"info", "serial-number: 21350417\nfirmware: 1.5 revision 4\nrate: 10.00064 Hz", nil},
		{"serial-number", "21350417", nil}, {"firmware", "1.5 revision 4", nil},
		{"equipment", "0x00", nil}, {"options", "0x000000", nil}, {"scale", "0xffffff", nil}, {"offset-wait", "248ms", nil},
		{"value", "26.25 kg", nil},
		{"save 2", "done", writes{gsv3.SaveAll}},
		{"rate 100", "100.032 Hz, each value the mean of 64", writes{gsv3.WriteSamplingRate}}, {"rate 100", "100.032 Hz", nil},
		{"frequency", "100.032 Hz", nil}, {"frequency 50", "49.95205 Hz", writes{gsv3.SetFrequency}},
		{"mode event", "event", writes{gsv3.SetMode, gsv3.SetSpecialMode}}, {"clear-maximum", "done", nil},
		{"window on", "on", writes{gsv3.SetMode}}, {"fir on", "on", writes{gsv3.SetSpecialMode}}, {"fir on", "on", nil},
		{"mode", "event", nil}, {"mode log", "log", writes{gsv3.SetMode, gsv3.SetSpecialMode}}, {"window", "on", nil},
		{"slow-rate 60", "60 s", writes{gsv3.SetSlowRate}},
		{"thresholds 52.5 -26.25", "on 52.5, off -26.25 kg", writes{gsv3.SetThreshold}}, {"thresholds", "on 52.5, off -26.25 kg", nil},
		{"thresholds 105 -105", "on 104.997, off -105 kg", writes{gsv3.SetThreshold}},
		{"switch on", "done", nil},
		{"norm 100", "100", writes{gsv3.SetNorm, gsv3.SetDecimalPoint}}, {"decimal-point 2", "2", writes{gsv3.SetDecimalPoint}}, {"norm", "10", nil},
		{"unit um/m", "µm/m", writes{gsv3.SetUnit}}, {"unit none", "none", writes{gsv3.SetUnit}},
		{"zero", "the value is now 0 kg", writes{gsv3.SetZero}}, {"offset", "the value is now 0 kg", writes{gsv3.SetOffset}},
		{"zero-register 0x8010", "32784", writes{gsv3.WriteZero}}, {"offset-register 100", "100", writes{gsv3.WriteOffset}},
		{"polarity unipolar", "unipolar; after", writes{gsv3.SetUnipolar}}, {"polarity", "unipolar", nil},
		{"control 0x10", "0x000010", writes{gsv3.WriteControl}}, {"gain 1", "done", writes{gsv3.SetGain}},
		{"baud 115200", "115200, from the next", writes{gsv3.SetBaud}}, {"tx-mode 2", "0x02", writes{gsv3.SetTXMode}},
		{"address", "0", nil}, {"reset-status", "done", nil}, {"clear-buffer", "done", nil},
		{"load 2", "done", writes{gsv3.GetAll}}, {"rate", "10.00064 Hz", nil},
		{"start", "done", nil}, {"stop", "done", nil},
	}
	options := gsv3sim.Options{Signal: constant(0xA000), Registers: registers{gsv3.GetTXMode: gsv3.TXConfigMode, gsv3.GetAddress: 0}}
	withRig(t, "rated_output = 2\nrated_load = 100\nunit = 'kg'", options, func(t *testing.T, r *rig) {
		tried := map[string]bool{"can-program": true} // has a test of its own
		for _, step := range steps {
			r.amp.Writes, tried[strings.Fields(step.line)[0]] = nil, true
			if reply, err := r.command(step.line); err != nil || !strings.HasPrefix(reply, step.reply) || !slices.Equal(r.amp.Writes, step.writes) {
				t.Errorf("%s: got %q, %v, and wrote %v", step.line, reply, err, r.amp.Writes)
			}
		}
		r.Close()
		if !r.amp.Output || r.amp.Streaming() || len(tried) != len(r.Driver.Commands()) {
			t.Errorf("output %v, streaming %v, %d commands tried", r.amp.Output, r.amp.Streaming(), len(tried))
		}
	})
}

func TestARefusedCommandWritesNothing(t *testing.T) {
	withRig(t, "", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		for _, line := range []string{
			"rate 2000", "rate NaN", "rate 0", "rate 1 2", "frequency 1000", "polarity up", "mode fast", "fir 1", "slow-rate 0",
			"thresholds 1", "thresholds 0 1", "thresholds 9 0", "norm 0", "norm 1e9", "decimal-point 7", "unit stone", "save 1",
			"save", "load 4", "switch", "zero now", "offset-register 4096", "baud 300", "baud 9600", "address", "gain 256",
			"can-program 0x1D 500000 0x102 0x112",
		} {
			if reply, err := r.command(line); !errors.As(err, new(acquire.UsageError)) || len(r.amp.Writes) > 0 {
				t.Errorf("%s: got %q, %v, and wrote %v", line, reply, err, r.amp.Writes)
			}
		}
	})
}

func TestACommandOutranksTheConfigUntilDaqRestarts(t *testing.T) {
	for line, period := range map[string]time.Duration{"rate 100": 9996800, "load factory": 99993600} {
		withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter}, func(t *testing.T, r *rig) {
			r.stream(func() {
				time.Sleep(2 * time.Second)
				if reply, err := r.command(line); err != nil || !strings.Contains(reply, "the config asks for rate 1220.703 Hz") {
					t.Errorf("got %q, %v", reply, err)
				}
				time.Sleep(3 * time.Second)
			})
			r.expectTrue(20 * time.Millisecond)
			if runs := r.Got.Runs(); len(r.writes()) != 2 || (runs[len(runs)-1].Period-period).Abs() > period/50 {
				t.Errorf("%s: wrote %v, and the period is %v", line, r.writes(), runs[len(runs)-1].Period)
			}
		})
	}
}

func TestBadSettingsNameTheirKey(t *testing.T) {
	const load = "rated_output = 2\nrated_load = 100\nunit = 'kg'\n"
	for _, c := range []struct {
		keys, port string
		baud       int
		key, text  string
	}{
		{keys: "rate = 0", key: "rate"}, {keys: "rate = nan", key: "rate"}, {keys: "rate = 1300", key: "rate", text: "0.5 %"},
		{keys: "rate = 1220", baud: 9600, key: "rate", text: "9600 baud cannot carry"},
		{keys: "polarity = ''", key: "polarity"}, {keys: "mode = 'fast'", key: "mode", text: "event"},
		{keys: "sensitivity = 0", key: "sensitivity"}, {keys: "sensitivity = inf", key: "sensitivity"},
		{keys: "unit = 'kg'", key: "rated_output"}, {keys: "rated_output = 2", key: "rated_load"},
		{keys: "rated_output = 2\nrated_load = 1", key: "unit"},
		{keys: strings.Replace(load, "2", "0", 1), key: "rated_output"}, {keys: strings.Replace(load, "100", "nan", 1), key: "rated_load"},
		{keys: "can_bit_rate = 125000", port: "/dev/ttyS0", key: "can_bit_rate"}, {port: "can://", key: "port"},
		{keys: "can_bit_rate = 800000", port: "can://can0", key: "can_bit_rate"},
		{keys: "can_command_id = 0x10000", port: "can://can0", key: "can_command_id"},
		{keys: "can_message_id = 0x100", port: "can://can0", key: "can_message_id"},
		{keys: "can_bit_rate = 50000\nrate = 1000", port: "slcan://COM3", key: "rate", text: "50000 bit/s cannot carry"},
	} {
		settings := simtest.Settings(driver.Model, c.keys)
		if settings.Port = c.port; c.baud != 0 {
			settings.Line.Baud = c.baud
		}
		_, err := driver.Model.New(settings)
		if _, early := errors.AsType[*document.Error](err); early && strings.Contains(err.Error(), ": "+c.key+": must be a finite number") {
			continue // the config's decoder has refused it already
		}
		if fault, ok := errors.AsType[*acquire.SettingError](err); !ok || fault.Key != c.key || !strings.Contains(fault.Problem, c.text) {
			t.Errorf("%q: got %v", c.keys, err)
		}
	}
}
