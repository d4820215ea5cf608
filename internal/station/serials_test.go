package station

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

func amplifier(serial string, count uint16) *gsv3sim.Amplifier {
	return gsv3sim.New(gsv3sim.Options{
		Signal:    func(int64) uint16 { return count },
		Registers: map[gsv3.Command]uint64{gsv3.GetSerialNumber: binary.BigEndian.Uint64([]byte(serial))},
	})
}

func amplifierStream(name, keys string) string {
	return fmt.Sprintf("[[device]]\nname = %q\ndriver = 'gsv3'\nport = '/dev/%[1]s'\n%s\n[[job]]\ndevice = %[1]q\n", name, keys)
}

func TestAmplifiersThatTradePortsAreRefusedUntilAccepted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		first, second := amplifier("11111111", 40000), amplifier("22222222", 20000)
		b.wires["north"], b.wires["south"] = sim.NewWire(first), sim.NewWire(second)
		south := amplifierStream("south", "polarity = 'unipolar'")
		b.start(amplifierStream("north", "polarity = 'bipolar'") + south)
		time.Sleep(5 * time.Second)
		b.stop()
		stored, writes := len(b.samples("north", "bridge")), len(first.Writes)+len(second.Writes)

		b.wires["north"], b.wires["south"] = b.wires["south"], b.wires["north"]
		b.start(amplifierStream("north", "polarity = 'bipolar'") + south)
		time.Sleep(8 * time.Second)
		report := b.Report()
		if len(report.Alarms) != 2 || !slices.ContainsFunc(report.Alarms, func(a health.Alarm) bool {
			return a.Device == "north" && strings.Contains(a.Detail, `serial_number = "22222222"`)
		}) {
			t.Errorf("alarms: %+v", report.Alarms)
		}
		b.wires["north"].Do(func() { writes -= len(second.Writes) })
		b.wires["south"].Do(func() { writes -= len(first.Writes) })
		if writes != 0 || len(b.samples("north", "bridge")) != stored {
			t.Errorf("%d settings were written, or samples stored", -writes)
		}

		if err := b.Reload(b.parse(amplifierStream("north", "serial_number = '22222222'") + south)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(10 * time.Second)
		if alarms := b.Report().Alarms; len(alarms) != 1 || alarms[0].Device != "south" || len(b.samples("north", "bridge")) < stored+50 {
			t.Errorf("once north is accepted: %+v", alarms)
		}
	})
}

func TestAReplacementIsLoggedAndAnnounced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		for _, serial := range []string{"11111111", "33333333"} {
			b.stop()
			b.wires["north"] = sim.NewWire(amplifier(serial, 40000))
			b.start(amplifierStream("north", "rate = 1"))
			time.Sleep(10 * time.Second)
		}
		if report := b.Report(); !report.Healthy || len(report.Alarms) != 1 || report.Devices[0].Samples == 0 {
			t.Errorf("got %+v", report)
		}
		time.Sleep(replacementNews + 10*time.Second)
		b.expectEvents(daq.KindAlarm, "33333333 in place of 11111111", "north replaced")
	})
}

func TestABusyPortAtTheStartStopsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		free := map[string]time.Time{"north": time.Now().Add(time.Minute), "south": time.Now().Add(10 * time.Second)}
		b.beforeDial = func(device string) error {
			if time.Now().Before(free[device]) {
				return acquire.ErrPortBusy
			}
			return nil
		}
		both := amplifierStream("north", "") + amplifierStream("south", "")
		if b.open(both); !errors.Is(b.Start(), acquire.ErrPortBusy) {
			t.Error("it started with every port busy")
		}
		b.stop()
		time.Sleep(10 * time.Second)
		b.start(both)
		for _, northLogs := range []bool{false, true} {
			time.Sleep(30 * time.Second)
			if devices := b.Report().Devices; devices[0].Samples > 0 != northLogs || devices[1].Samples == 0 {
				t.Errorf("got %+v", devices)
			}
		}
	})
}
