package gsv3_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	driver "github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// forEachQuirk goes beyond the common suite, which tries only binary values at the data rate.
func forEachQuirk(t *testing.T, keys string, options gsv3sim.Options, test func(*testing.T, *rig)) {
	for name, variant := range gsv3sim.Variants {
		t.Run(name, func(t *testing.T) {
			options.Quirks = variant(acquire.Settings{}).(*gsv3sim.Amplifier).Quirks
			withRig(t, keys, options, test)
		})
	}
}

func TestQuirksCostNoFrameThatLooksLikeAnEchoOrALineEnd(t *testing.T) {
	for _, level := range []uint16{0x2323, 0x0D0A, 0x3B27, 0xA524, 0x24A5} {
		forEachQuirk(t, "rate = 100", gsv3sim.Options{Signal: constant(level)}, func(t *testing.T, r *rig) {
			if got := r.Poll(t.Context()); len(got) != 1 || got[0].Value != bipolar.Value(int32(level)) {
				t.Errorf("polled %+v", got)
			}
			r.Stream(t.Context(), 3*time.Second)
			r.expectComplete()
			if r.Close(); !r.amp.Streaming() || len(r.stored()) < 290 {
				t.Errorf("%d samples; left sending: %v", len(r.stored()), r.amp.Streaming())
			}
		})
	}
}

func TestQuirksDoNotDisturbTheModesWithoutAClock(t *testing.T) {
	for _, set := range []registers{{gsv3.GetSpecialMode: gsv3.SpecialSlow}, {gsv3.GetMode: gsv3.ModeText}} {
		forEachQuirk(t, "", gsv3sim.Options{Registers: set}, func(t *testing.T, r *rig) {
			r.stream(func() { time.Sleep(30 * time.Second) })
			if r.expectNo(daq.KindGap, daq.KindDisconnected); len(r.Got.Readings()) < 25 {
				t.Errorf("%d readings", len(r.Got.Readings()))
			}
		})
	}
}

func TestEachSettingIsWrittenOnceWhateverTheQuirk(t *testing.T) {
	forEachQuirk(t, "rate = 1\npolarity = 'unipolar'\nmode = 'max'", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		got := r.Poll(t.Context())
		if want := []gsv3.Command{gsv3.SetMode, gsv3.SetUnipolar, gsv3.WriteSamplingRate}; !slices.Equal(r.writes(), want) || got[0].Status != daq.OK {
			t.Errorf("wrote %v, and got %+v", r.writes(), got)
		}
	})
}

func TestAnyOtherAnswerToGetValueIsNotTakenForAValue(t *testing.T) {
	for _, answer := range []string{";\x80\x00\x00", "\xa5\x00\x80\x00\x00", "\xa5\x80\x00\r\n", "\x80\x00", "\xa5\x00\x80\xa5\x00\x80"} {
		options := gsv3sim.Options{Signal: constant(0x9000), Quirks: gsv3sim.Quirks{Single: func(uint16) []byte { return []byte(answer) }}}
		withRig(t, "", options, func(t *testing.T, r *rig) {
			if got := r.Poll(t.Context()); len(got) != 1 || got[0].Value != bipolar.Value(0x9000) {
				t.Errorf("%q: got %+v", answer, got)
			}
		})
	}
}

func TestAPollThatNoModeCanServeSaysWhy(t *testing.T) {
	withRig(t, "mode = 'log'", gsv3sim.Options{Quirks: gsv3sim.Quirks{Lacks: []gsv3.Command{gsv3.GetValue}}}, func(t *testing.T, r *rig) {
		got := r.Poll(t.Context())
		if _, _, fault := r.State(); len(got) != 1 || got[0].Status != daq.Timeout || !strings.Contains(fmt.Sprint(fault), `set mode = "stream"`) {
			t.Errorf("got %+v, %v", got, fault)
		}
	})
}

func TestRepliesThatComeAfterTheTimeoutAreWaitedFor(t *testing.T) {
	withRig(t, "", gsv3sim.Options{Signal: counter, Quirks: gsv3sim.Quirks{Delay: 700 * time.Millisecond}}, func(t *testing.T, r *rig) {
		for range 3 {
			got := r.Poll(t.Context())
			if len(got) != 1 || got[0].Value != bipolar.Value(r.sent[len(r.sent)-1].count) {
				t.Errorf("got %+v", got)
			}
			time.Sleep(time.Minute)
		}
		r.stream(func() { time.Sleep(20 * time.Second) })
		r.expectComplete()
	})
}

func TestTheStartWaitsForASlowClear(t *testing.T) {
	withRig(t, "", gsv3sim.Options{Quirks: gsv3sim.Quirks{Clearing: 200 * time.Millisecond}}, func(_ *testing.T, r *rig) {
		r.stream(func() { time.Sleep(3 * time.Second) })
		r.expectComplete()
		r.expectTrue(sim.Batch)
	})
}

func TestACommandDoesNotReachAnAmplifierThatReplacedAnother(t *testing.T) {
	withRig(t, "", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		r.Poll(t.Context())
		r.amp.Registers[gsv3.GetSerialNumber] = 0x3131313131313131
		if _, err := r.Command(t.Context(), "zero", nil); err == nil || len(r.writes()) > 0 {
			t.Errorf("wrote %v: %v", r.writes(), err)
		}
	})
}

func TestAnSLCANAdapterThatIsTooSlowIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		keys string
		baud int
		want string
	}{
		{"rate = 1220", 38400, "needs 146485 baud"}, {"rate = 1220", 230400, ""}, {"rate = 900", 115200, ""},
		{"rate = 900\ncan_message_id = 0x1000", 115200, "which has 115200"}, {"rate = 100", 9600, "which has 9600"},
	} {
		settings, got := simtest.Settings(driver.Model, c.keys), ""
		settings.Port, settings.Line.Baud = "slcan://COM3", c.baud
		settings.Warn = func(doubt *acquire.SettingError) { got = doubt.Error() }
		if _, err := driver.Model.New(settings); err != nil || !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%q at %d baud: %q, %v", c.keys, c.baud, got, err)
		}
	}
}
