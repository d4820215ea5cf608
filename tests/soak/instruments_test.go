//go:build linux

package soak

import (
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/registers"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
)

const devices = `station = "soak"
device = [
  { name = "strain", driver = "gsv3", port = "strain", rate = 200 },
  { name = "air", driver = "text", port = "air", timeout = "500ms", read = [{ send = "T?", match = "$T={t}", checksum = "xor" }] },
  { name = "tilt", driver = "modbus", port = "tilt", parity = "none", registers = [
    { name = "x", holding = 0, type = "float64" }, { name = "y", holding = 4, type = "float64" }] },
  { name = "ts", driver = "geocom", port = "ts", timeout = "1s" },
  { name = "meteo", driver = "gmh", port = "meteo", channels = { temperature = 2 } },
  { name = "edm", driver = "gsi", port = "edm", address = 1 },
  { name = "track", driver = "hsi88", port = "track", modules = [2, 0, 0] },
  { name = "uv", driver = "plcd", port = "uv" },
]
job = [
  { device = "strain" },
  { device = "track" },
  { device = "air", schedule = "@every 1s" },
  { device = "tilt", schedule = "@every 1s" },
  { device = "ts", schedule = "@every 2s", name = "wall", points = "wall.csv" },
  { device = "meteo", schedule = "@every 2s" },
  { device = "edm", schedule = "@every 2s" },
  { device = "uv", schedule = "@every 2s" },
]
`

const second = daq.Time(1e6)

// polls has a channel of each polled device, and its period.
var polls = map[string]daq.Time{
	"air.t": second, "tilt.x": second, "meteo.temperature": 2 * second, "edm.slope_distance": 2 * second, "uv.irradiance": 2 * second,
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

func (b *bench) plug(name string, simulator sim.Instrument) *sim.Wire {
	in := &instrument{port: b.path(name), wire: sim.NewWire(simulator)}
	in.wire.Seed(*seed)
	b.check(in.plug())
	b.Cleanup(func() { in.unplug() })
	b.instruments = append(b.instruments, in)
	return in.wire
}

func (b *bench) plugIn() {
	steady := func(value, tolerance float64) func(row) bool {
		return func(r row) bool { return math.Abs(r.value-value) <= tolerance }
	}
	b.amplifier.wire = b.plug("strain", gsv3sim.New(gsv3sim.Options{PPM: 120, Signal: count, Sent: b.amplifier.note}))
	air, tilt := &witness{Instrument: &thermometer{}}, &witness{Instrument: &modbussim.Instrument{Address: 1, Registers: []registers.Keys{
		{Name: "x", Holding: new(0), Type: "float64"}, {Name: "y", Holding: new(4), Type: "float64"},
	}}}
	air.wire, tilt.wire = b.plug("air", air), b.plug("tilt", tilt)
	b.plug("meteo", gmhsim.New(map[uint8]*gmhsim.Meter{2: {Value: 17.25, Decimals: 2, Unit: gmhsim.Celsius}}))
	b.plug("edm", gsisim.New(1, 152.081))
	b.plug("track", &hsi88sim.Interface{Train: true})
	b.plug("uv", plcdsim.New(12.345))
	b.truth = map[string]func(row) bool{
		stream:  func(r row) bool { _, sent := b.amplifier.find(r); return sent },
		"air.t": air.gave("t"), "tilt.x": tilt.gave("x"), "tilt.y": tilt.gave("y"),
		"meteo.temperature": steady(17.25, 0), "edm.slope_distance": steady(152.081, 0), "uv.irradiance": steady(12.345, 0),
	}

	// The wall has moved since its list was made.
	station, moves := geocomsim.New(), map[string][3]float64{"P1": {0.003, -0.007, 0.005}, "P12": {-0.009, 0.011, -0.002}}
	maps.DeleteFunc(station.Prisms, func(name string, _ *geocomsim.Prism) bool {
		return name[0] == 'P' && moves[name] == [3]float64{} || name == "R5"
	})
	station.Pace, station.SearchTime = 0, 0
	b.check(os.WriteFile(b.path("wall.csv"), []byte(station.Points()), 0o600))
	for name, move := range moves {
		for i, axis := range []string{"_de", "_dn", "_dh"} {
			station.Prisms[name].Position[i] += move[i]
			b.truth["ts."+name+axis] = steady(move[i], 0.001)
		}
	}
	b.plug("ts", station)
}

// thermometer answers each line with a value and its checksum.
type thermometer struct{ replies []byte }

func (m *thermometer) Hear(now time.Time, data []byte) {
	if slices.Contains(data, '\n') {
		line, sum := fmt.Sprintf("T=%.6f", sim.Value(now, "t", "")), byte(0)
		for _, c := range []byte(line) {
			sum ^= c
		}
		m.replies = fmt.Appendf(m.replies, "$%s*%02X\r\n", line, sum)
	}
}

func (m *thermometer) Speak(_ time.Time, dst []byte) []byte {
	dst, m.replies = append(dst, m.replies...), nil
	return dst
}

func (m *thermometer) PowerCycle(time.Time) { m.replies = nil }

// witness notes when an instrument is asked whose values are those of [sim.Value].
type witness struct {
	sim.Instrument
	wire  *sim.Wire
	asked []daq.Time
}

func (w *witness) Hear(now time.Time, data []byte) {
	w.asked = append(w.asked, daq.TimeOf(now))
	w.Instrument.Hear(now, data)
}

// gave accepts the answer to a poll's last requests. A pause can hold it up, but no later poll may have it.
func (w *witness) gave(channel string) func(row) bool {
	const requests = 4
	return func(r row) (found bool) {
		w.wire.Do(func() {
			next, _ := slices.BinarySearch(w.asked, r.time+second/10)
			found = slices.ContainsFunc(w.asked[max(next-requests, 0):next], func(at daq.Time) bool {
				return math.Abs(sim.Value(at.UTC(), channel, "")-r.value) < 1e-6
			})
		})
		return found
	}
}

// amplifier is what the stream's instrument has sent.
type amplifier struct {
	wire   *sim.Wire
	times  []daq.Time
	counts []uint16
}

const (
	stream    = "strain.bridge"
	countSize = 1.05 * 2 / 32768 // mV/V
)

// count scatters, repeats only every 65521 frames, and is never clipped.
func count(n int64) uint16 { return uint16(n*7919%65521) + 1 }

func (a *amplifier) note(_ int64, at time.Time, count uint16) {
	a.times, a.counts = append(a.times, daq.TimeOf(at)), append(a.counts, count)
}

// find returns when a stored value was measured. A false one has a 3 % chance of being found, and is then out of order.
func (a *amplifier) find(r row) (at daq.Time, sent bool) {
	const reach = 1000 // frames either way
	a.wire.Do(func() {
		near, _ := slices.BinarySearch(a.times, r.time)
		for step := 0; step < 2*reach && !sent; step++ {
			i := near + (step+1)/2*(1-step%2*2) // 0, -1, 1, -2 and so on
			if i >= 0 && i < len(a.counts) && math.Abs((float64(a.counts[i])-32768)*countSize-r.value) < countSize/4 {
				at, sent = a.times[i], true
			}
		}
	})
	return at, sent
}
