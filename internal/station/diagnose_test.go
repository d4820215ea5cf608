package station

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
)

func (b *bench) expectDiagnosis(device string, ok bool, parts ...string) {
	b.t.Helper()
	got, err := b.Diagnose(b.t.Context(), device)
	for _, part := range parts {
		if err != nil || got.OK != ok || !strings.Contains(got.Report, part) || !strings.Contains(got.Transcript, part) {
			b.t.Errorf("want %q: %v\n%s", part, err, got.Report)
		}
	}
}

func TestADiagnosisChangesNoSettingAndStoresNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, amp := newBench(t), amplifier("11111111", 32768)
		b.wires["north"] = sim.NewWire(amp)
		b.open(amplifierStream("north", "rate = 100\npolarity = 'unipolar'"))
		b.expectDiagnosis("north", true, "serial 11111111", "Poll 3 worked", "bridge 0 mV/V", "Replies took 16ms", "yes  commands are not echoed")
		if len(amp.Writes) > 0 || !amp.Streaming() {
			t.Errorf("wrote %v; left sending: %v", amp.Writes, amp.Streaming())
		}
		b.wires["north"].SetFaults(sim.Faults{Mute: true})
		b.expectDiagnosis("north", false, "Connecting FAILED", "does not answer", "Bytes received: 0")
		b.wires["north"].SetFaults(sim.Faults{Unplugged: true})
		b.expectDiagnosis("north", false, "unplugged")
		b.expectDiagnosis("north", false, "The port FAILED")
		if b.stop(); len(b.samples("north", "bridge")) > 0 {
			t.Error("it stored samples")
		}
	})
}

func TestADiagnosisPausesAStreamAndLeavesAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		time.Sleep(5 * time.Second)
		b.expectDiagnosis("strain", true, "Streaming worked")
		time.Sleep(5 * time.Second)
		b.stop()
		b.expectEvents(daq.KindGap, "a diagnosis interrupted")
		b.expectEvents(daq.KindDisconnected)
		if n := len(b.samples("strain", "bridge")); n < 800 || n > 1000 {
			t.Errorf("%d samples in 10 s at 100 Hz", n)
		}
	})
}

func TestChangesThatADiagnosisHasSeenLeaveAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start("[[device]]\nname = 'track'\ndriver = 'hsi88'\nport = 'sim'\nmodules = [1, 0, 0]\n[[job]]\ndevice = 'track'")
		time.Sleep(5 * time.Second)
		b.expectDiagnosis("track", true, "Streaming worked")
		time.Sleep(5 * time.Second)
		b.stop()
		b.expectEvents(daq.KindGap, "a diagnosis interrupted")
	})
}
