package station

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/store"
)

func TestAMeterThatIsAbsentAfterARestartKeepsItsUnit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const meter = "[[device]]\nname = 'meteo'\ndriver = 'gmh'\nport = 'sim'\nchannels = { t = 1 }\n" +
			"[[job]]\ndevice = 'meteo'\nschedule = '@every 10s'\n"
		b := newBench(t)
		for range 2 {
			b.start(meter)
			time.Sleep(35 * time.Second)
			b.stop()
			b.wires["meteo"].SetFaults(sim.Faults{Mute: true})
		}
		samples := b.samples("meteo", "t")
		b.read(func(reader *store.Reader) {
			series, err := reader.Series(store.Query{})
			if err != nil || len(series) != 1 || series[0].Unit == "" || samples[len(samples)-1].Status != daq.Timeout {
				t.Errorf("series %+v, samples %v: %v", series, samples, err)
			}
		})
	})
}
