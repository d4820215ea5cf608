//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
)

const config = `station = "soak"
device = [
  { name = "strain", driver = "gsv3", port = "strain", rate = 1220 },
  { name = "meteo", driver = "gmh", port = "meteo", channels = { temperature = 2 } },
  { name = "edm", driver = "gsi", port = "edm", address = 1 },
  { name = "track", driver = "hsi88", port = "track", modules = [2, 0, 0] },
  { name = "uv", driver = "plcd", port = "uv" },
]
job = [
  { device = "strain" },
  { device = "track" },
  { device = "meteo", schedule = "@every 2s" },
  { device = "edm", schedule = "@every 2s" },
  { device = "uv", schedule = "@every 2s" },
]
[store]
path = "disk/data"
max_size = "16MiB" # small segments, so that some are sealed
[http]
listen = "127.0.0.1:0"
[influxdb]
url = %q
bucket = %q
`

const pollPeriod = 2 * time.Second

// steady is what the polled instruments measure, so that any other value is false.
var steady = map[string]float64{"temperature": 17.25, "slope_distance": 152.081, "irradiance": 12.345}

// truth is what the amplifier sent. Its counts scatter, and repeat only every 65521 frames.
type truth struct {
	times  []daq.Time
	counts []uint16
}

type instrument struct {
	port   string
	wire   *sim.Wire
	unplug func()
}

func (in *instrument) plug() (err error) {
	_, in.unplug, err = in.wire.ServePTY(in.port)
	return err
}

func (b *bench) plugIn() error {
	b.truth = &truth{}
	for _, device := range []struct {
		name      string
		simulator sim.Instrument
	}{
		{"strain", gsv3sim.New(gsv3sim.Options{
			PPM: 120, Signal: func(n int64) uint16 { return uint16(n * 7919 % 65521) },
			Sent: func(_ int64, at time.Time, count uint16) {
				b.truth.times, b.truth.counts = append(b.truth.times, daq.TimeOf(at)), append(b.truth.counts, count)
			},
		})},
		{"meteo", gmhsim.New(map[uint8]*gmhsim.Meter{2: {Value: steady["temperature"], Decimals: 2, Unit: gmhsim.Celsius}})},
		{"edm", gsisim.New(1, steady["slope_distance"])},
		{"track", &hsi88sim.Interface{Train: true}},
		{"uv", plcdsim.New(steady["irradiance"])},
	} {
		in := &instrument{port: filepath.Join(b.dir, device.name), wire: sim.NewWire(device.simulator)}
		if err := in.plug(); err != nil {
			return err
		}
		b.instruments = append(b.instruments, in)
	}
	return os.WriteFile(filepath.Join(b.dir, "daq.toml"), fmt.Appendf(nil, config, b.influx.URL, b.influx.Bucket), 0o600)
}
