package station

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/geodesy"
	"github.com/daq/daq/internal/survey/wall"
	"github.com/daq/daq/store"
)

// wallBench is a station with a total station before a wall, whose job runs by hand.
type wallBench struct {
	*bench
	ts       *geocomsim.Station
	config   string
	listed   map[string][3]float64
	sighted  []string // in the last round, each with its face
	triggers map[int]func()
}

const (
	wallJob = "[[device]]\nname = 'ts'\ndriver = 'geocom'\nport = 'sim'\n[[job]]\nname = 'wall'\ndevice = 'ts'\nschedule = '@yearly'\npoints = 'wall.csv'\n"
	// In this air a distance needs no correction.
	plainAir = "atmosphere = { temperature = 12, pressure = 1013.25 }\n"
)

func newWall(t *testing.T) *wallBench {
	w := &wallBench{bench: newBench(t), ts: geocomsim.New(), config: wallJob + plainAir, triggers: map[int]func(){}}
	w.ts.V, w.wires["ts"] = math.Pi, sim.NewWire(w.ts)
	w.ts.OnDistance = func(name string) {
		w.sighted = append(w.sighted, fmt.Sprint(name, "/", w.ts.Face()))
		if do := w.triggers[len(w.sighted)]; do != nil {
			do()
		}
	}
	w.list()
	return w
}

// list writes the scene as it is now, with some text replaced.
func (w *wallBench) list(replacements ...string) {
	w.listed = map[string][3]float64{}
	for name, prism := range w.ts.Prisms {
		w.listed[name] = prism.Position
	}
	if err := os.WriteFile(filepath.Join(w.dir, "wall.csv"), []byte(strings.NewReplacer(replacements...).Replace(w.ts.Points())), 0o600); err != nil {
		w.t.Fatal(err)
	}
}

func (w *wallBench) reload() {
	if err := w.Reload(w.parse(w.config)); err != nil {
		w.t.Fatal(err)
	}
}

func (w *wallBench) move(name string, by ...float64) {
	w.ts.Prisms[name].Position = geodesy.Vector(w.ts.Prisms[name].Position).Add(geodesy.Vector(by))
}

func (w *wallBench) hide(hidden bool, names ...string) {
	for _, name := range names {
		w.ts.Prisms[name].Hidden = hidden
	}
}

// beside puts a new prism next to another.
func (w *wallBench) beside(other, name string, by ...float64) {
	w.ts.Prisms[name] = &geocomsim.Prism{Position: w.ts.Prisms[other].Position}
	w.move(name, by...)
}

// round runs one, and checks that all displacements are true but those that are to be missing. "*" is all.
func (w *wallBench) round(missing ...string) {
	w.t.Helper()
	if w.Station == nil {
		w.start(w.config)
	}
	w.sighted = nil
	m, err := w.Measure(w.t.Context(), "wall")
	if err != nil || m.OK == slices.Contains(missing, "*") {
		w.t.Errorf("the round is OK: %t, %q, %v", m.OK, m.Fault, err)
	}
	w.expectTruth(w.results(nil, 0), missing...)
}

type wallResults map[string][]daq.Sample

// results returns the device's samples by channel, seen through a layer if there is one.
func (w *wallBench) results(layer func(history.Source) history.Source, from daq.Time) wallResults {
	found := wallResults{}
	w.read(func(reader *store.Reader) {
		source, previous := history.Of(reader).Source, daq.Time(0)
		if layer != nil {
			source = layer(source)
		}
		for block, err := range source.Blocks(store.Query{From: from}) {
			if err != nil || block.Time(0) < previous {
				w.t.Fatalf("a block is out of order, or %v", err)
			}
			previous, found[block.Channel] = block.Time(0), append(found[block.Channel], block.Samples...)
		}
	})
	return found
}

func (w *wallBench) recompute(source history.Source) history.Source {
	return w.parse(w.config).Recompute(source)
}

func (w *wallBench) expectTruth(results wallResults, missing ...string) {
	w.t.Helper()
	for name, listed := range w.listed {
		for i, ending := range []string{"_de", "_dn", "_dh"} {
			got, want := results[name+ending][len(results[name+ending])-1], w.ts.Prisms[name].Position[i]-listed[i]
			lost := slices.Contains(missing, name) || slices.Contains(missing, "*")
			if got.Status.HasValue() == lost || !lost && math.Abs(got.Value-want) > 0.001 {
				w.t.Fatalf("%s%s is %v, want %.4f or missing: %t\n%v", name, ending, got, want, lost, w.events(daq.KindRound))
			}
		}
	}
}

func (w *wallBench) expectRecomputedAlike() {
	w.t.Helper()
	ends := w.results(nil, 0)["round_duration"]
	for _, from := range []daq.Time{0, ends[len(ends)-1].Time} {
		live, again := w.results(nil, from), w.results(w.recompute, from)
		for channel := range live {
			if !slices.Equal(live[channel], again[channel]) {
				w.t.Fatalf("%s is %v, and recomputed from %d %v", channel, live[channel], from, again[channel])
			}
		}
	}
}

func (w *wallBench) expectWords(part string) {
	w.t.Helper()
	if events := w.events(daq.KindRound); !strings.Contains(events[len(events)-1].Detail, part) {
		w.t.Errorf("no %q in %v", part, events[len(events)-1])
	}
}

func (w *wallBench) expectSightings(most int) {
	w.t.Helper()
	if len(w.sighted) > most {
		w.t.Errorf("more than %d sightings: %v", most, w.sighted)
	}
}

var wallFaults = map[string]func(*wallBench){
	"order and parking": func(w *wallBench) {
		w.move("P3", 0.005, -0.002, -0.003)
		w.round()
		if got := strings.Join(w.sighted, " "); len(w.sighted) != 34 || !strings.Contains(got, "R5/1 P1/1") || !strings.Contains(got, "P12/1 P12/2") ||
			!strings.HasSuffix(got, "R2/2 R1/2") || math.Abs(w.ts.V-math.Pi) > 0.01 {
			w.t.Errorf("sighted %s, and parked at %g", got, w.ts.V)
		}
	},
	"own settings, prism constants and a pillar that has moved": func(w *wallBench) {
		w.list(",role\n", ",role,prism_constant\n", "reference\nP1", "reference,34.4\nP1", "target\nP2", "target,17.5\nP2")
		w.ts.Prisms["R5"].Constant, w.ts.Prisms["P1"].Constant = 0.0344, 0.0175
		w.ts.PPM, w.ts.Constant, w.ts.Orientation, w.ts.Position = -40, 0.0231, 0.006, [3]float64{2000.2, 6999.9, 49.95}
		w.round()
	},
	"no weather, fixed, old model, three sets": func(w *wallBench) {
		w.list("station", "fixed")
		w.config, w.ts.AirPPM, w.ts.Old = wallJob+"repeat = 3\nangle_unit = 'deg'\n", 45, true
		w.round()
	},
	"wrong weather": func(w *wallBench) {
		for _, w.ts.AirPPM = range []float64{12, 25, -60} {
			w.round()
			w.expectWords("on 5 references")
			w.expectWords("the weather does not fit")
		}
		w.move("R3", 0.008, -0.005, 0)
		w.round()
		w.expectWords("R3 has moved")
	},
	"fixed pillar that has settled": func(w *wallBench) {
		w.list("station", "fixed")
		w.ts.Position[2] -= 0.002
		w.round()
		w.expectWords("the fixed station has moved by")
		w.ts.Position[0], w.ts.Orientation = w.ts.Position[0]+0.003, 0.004
		w.round()
		w.expectWords("on 5 references")
	},
	"fixed, and an index error that one face cannot tell from settling": func(w *wallBench) {
		w.list("station", "fixed")
		w.config, w.ts.Index = w.config+"faces = 1\n", 6e-5
		w.round("*")
		w.expectWords("two faces")
	},
	"a jump close to the station": func(w *wallBench) {
		w.ts.Prisms["P1"].Position = [3]float64{2000, 6996, 49}
		w.list()
		w.move("P1", 0.6, 0, 0)
		w.round("P1")
		w.expectWords("jumped by 0.600 m")
	},
	"a rough station, and a reference close to it": func(w *wallBench) {
		w.ts.Prisms["R1"].Position = [3]float64{2001, 7006, 51}
		w.list()
		w.ts.Position = [3]float64{2000.3, 6999.9, 50.05}
		w.round()
		w.expectSightings(34)
		w.ts.Orientation = 5
		w.ts.PointAt("R1")
		w.round()
		w.expectSightings(36)
	},
	"references in a regular ring": func(w *wallBench) {
		for i := range 5 {
			sin, cos := math.Sincos(float64(i) * 2 * math.Pi / 5)
			w.ts.Prisms[fmt.Sprint("R", i+1)].Position = [3]float64{2000 + 130*sin, 7000 + 130*cos, 70}
		}
		w.list()
		for _, name := range []string{"R3", "R5", "R2"} {
			w.ts.Orientation++
			w.ts.PointAt(name)
			w.round()
		}
	},
	"a neighbour with another constant": func(w *wallBench) {
		w.beside("P1", "P13", 0.025, -0.03, 0.008) // in front of it, by the difference of their constants
		w.list(",role\n", ",role,prism_constant\n", "target\nP2,", "target,34.4\nP2,")
		w.ts.Prisms["P1"].Constant = 0.0344
		w.move("P13", 0, 0, 0.008)
		w.hide(true, "P1")
		w.round("P1")
		w.expectWords("its neighbour P13 answered")
	},
	"one face": func(w *wallBench) {
		w.config, w.ts.Index, w.triggers[9] = w.config+"faces = 1\n", 0, func() { w.ts.Orientation += 2e-4 }
		if w.round(); strings.Contains(strings.Join(w.sighted, ""), "/2") {
			w.t.Errorf("sighted %v", w.sighted)
		}
	},
	"set up by hand, and turned later": func(w *wallBench) {
		w.beside("R1", "R6", 157, 33, 0) // as far away and as high
		w.list()
		for _, w.ts.Orientation = range []float64{4, 1} {
			w.ts.PointAt("R6")
			w.round()
			w.expectSightings(40)
		}
		w.stop()
		w.round()
		w.expectSightings(36)
		w.ts.Orientation = 3.5
		w.round()
	},
	"moved references": func(w *wallBench) {
		w.move("R2", 0.004, 0.003, 0)
		w.round()
		w.expectWords("the reference R2 has moved")
		w.move("R4", 0, 0.3, 0)
		w.round("R4")
		w.hide(true, "R1")
		w.round("*")
		w.expectWords("too few agree")
	},
	"too few references": func(w *wallBench) {
		w.hide(true, "R1", "R3")
		w.round("R1", "R3")
		w.hide(true, "R2")
		w.round("*")
		w.expectWords("too few references: 2 of 5")
		w.hide(true, "R4", "R5")
		w.round("*")
	},
	"only a cluster of references left": func(w *wallBench) {
		w.beside("R1", "R6", 4, 4, 0)
		w.beside("R1", "R7", 8, 8, 1)
		w.list()
		w.hide(true, "R2", "R3", "R4", "R5")
		w.round("*")
		w.expectWords("weak geometry")
	},
	"hidden, dark and neighbours": func(w *wallBench) {
		w.beside("P3", "P13", 0.05, 0, 0.03)
		w.beside("P5", "P14", 0.4, 0, 0)
		w.beside("R2", "P15", 0, 0, 0.08)
		w.list()
		w.ts.KeepsDistance, w.ts.Prisms["P8"].Dark = true, true
		w.hide(true, "P1", "P3", "P5", "R2")
		w.round("P1", "P3", "P5", "P8", "R2")
		w.expectWords("P3 is missing: its neighbour P13 answered")
		if last := w.Report().Jobs[0].Wall.Last; len(last.Jumps)+len(last.LeftOut) > 0 {
			w.t.Errorf("got %+v", last)
		}
	},
	"hidden for one face": func(w *wallBench) {
		w.beside("P3", "P13", 0.05, 0, 0.03)
		w.list()
		w.triggers[16], w.triggers[33] = func() { w.hide(true, "P3", "P5") }, func() { w.hide(false, "P3", "P5") }
		w.round()
		w.expectSightings(36 + 14)
	},
	"compensator": func(w *wallBench) {
		w.triggers[8], w.triggers[12] = func() { w.ts.Tilted = true }, func() { w.ts.Tilted = false }
		w.round()
		w.ts.Tilted, w.triggers = true, nil
		w.round("*")
		w.expectWords("error 1283")
	},
	"restart": func(w *wallBench) {
		w.triggers[10] = func() { w.ts.PowerCycle(time.Now()); w.ts.PPM = 25 }
		w.round()
		w.expectSightings(36)
	},
	"restart that turns the circle": func(w *wallBench) {
		for _, n := range []int{3, 12, 25} {
			w.triggers = map[int]func(){n: func() { w.ts.PowerCycle(time.Now()); w.ts.Orientation++ }}
			w.round()
		}
	},
	"knocks in mid-round": func(w *wallBench) {
		for _, n := range []int{2, 9, 17, 24, 31} {
			w.triggers = map[int]func(){n: func() { w.ts.Orientation += 1e-4 }}
			w.round()
			w.triggers = map[int]func(){n: func() { w.ts.Position[2] -= 0.01 }}
			w.round()
			w.triggers = map[int]func(){n: func() { w.ts.Position = geodesy.Vector(w.ts.Position).Add(geodesy.Vector{0.003, -0.002, -0.003}) }}
			w.round()
		}
	},
	"not answering at first": func(w *wallBench) {
		w.wires["ts"].SetFaults(sim.Faults{Unplugged: true})
		time.AfterFunc(10*time.Second, func() { w.wires["ts"].SetFaults(sim.Faults{}) })
		w.round()
	},
	"cable out": func(w *wallBench) {
		out := func(length time.Duration) func() {
			return func() {
				go w.wires["ts"].SetFaults(sim.Faults{Unplugged: true})
				time.AfterFunc(length, func() { w.wires["ts"].SetFaults(sim.Faults{}) })
			}
		}
		w.start(w.config)
		time.Sleep(time.Second)
		out(time.Minute)()
		w.triggers[20] = out(2 * time.Minute)
		w.round()
		w.expectSightings(37)
		w.triggers[20] = out(4 * time.Minute)
		w.round("*")
		w.expectWords("unplugged")
	},
}

func TestWallFaults(t *testing.T) {
	for name, disturb := range wallFaults {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWall(t)
				disturb(w)
				w.expectRecomputedAlike()
			})
		})
	}
}

func TestWallFollowsASlideAndTellsOfAJump(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWall(t)
		expectAlarms := func(want int) {
			t.Helper()
			time.Sleep(15 * time.Second)
			if r := w.Report(); len(r.Alarms) != want || want > 0 && r.Alarms[0].Name != "ts.P3 jumped" || !r.Healthy {
				t.Fatalf("alarms %+v, problems %q", r.Alarms, r.Problems)
			}
		}
		for range 4 {
			w.move("P3", 0.07, 0, -0.05)
			w.round()
			w.stop()
		}
		w.move("P3", 0, 0.12, 0)
		w.round("P3")
		expectAlarms(1)
		w.stop()
		w.hide(true, "P3")
		w.round("P3")
		expectAlarms(1)
		w.expectRecomputedAlike()

		w.hide(false, "P3")
		w.list()
		w.reload()
		w.round()
		expectAlarms(0)
		var course []string
		for _, s := range w.results(w.recompute, 0)["P3_de"] {
			course = append(course, fmt.Sprintf("%.0f %v", math.Abs(s.Value*100), s.Status))
		}
		if got := strings.Join(course, ", "); got != "21 ok, 14 ok, 7 ok, 0 ok, 0 ok, 0 missing, 0 ok" {
			t.Errorf("from the new zero, in cm: %s", got)
		}
	})
}

// excluding stands in for the corrections: a channel's first samples are excluded.
type excluding struct {
	history.Source
	first map[string]int
}

func (e excluding) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		left := maps.Clone(e.first)
		for block, err := range e.Source.Blocks(query) {
			for i := 0; err == nil && i < len(block.Samples) && left[block.Channel] > 0; i++ {
				block.Samples[i].Value, block.Samples[i].Status = 0, daq.Excluded
				left[block.Channel]--
			}
			if !yield(block, err) {
				return
			}
		}
	}
}

func TestWallRecomputes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWall(t)
		w.list("P1,1950.0", "P1,1950.3", "R1,1905.0", "R1,1905.1", "R2,2118.0", "R2,2118.2", "R3,2104.0", "R3,2104.4")
		w.round("*")
		w.list()
		w.expectTruth(w.results(w.recompute, 0))
		w.expectTruth(w.results(func(stored history.Source) history.Source {
			return w.recompute(excluding{stored, map[string]int{"P2_distance": 1, "P4_hz": 99, "R5_v": 99, "P6_de": 1, "P6_dn": 1, "P6_dh": 1}})
		}, 0), "P4", "R5", "P6")

		w.reload()
		w.round()
		w.read(func(reader *store.Reader) {
			described, err := config.Described(history.Of(reader).Description())
			if err != nil || !reflect.DeepEqual(w.results(described.Recompute, 0), w.results(w.recompute, 0)) {
				t.Errorf("the store alone gives other results: %v", err)
			}
		})
	})
}

func TestLongRoundInChangingAir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, air := newWall(t), survey.DefaultAtmosphere()
		thermometer := &gmhsim.Meter{Decimals: 1, Unit: gmhsim.Celsius}
		w.wires["meteo"] = sim.NewWire(gmhsim.New(map[uint8]*gmhsim.Meter{1: thermometer}))
		w.config = "[[device]]\nname = 'meteo'\ndriver = 'gmh'\nport = 'sim'\nchannels = { t = 1 }\n[[job]]\ndevice = 'meteo'\nschedule = '@every 1m'\n" +
			strings.Replace(wallJob, "@yearly", "@hourly", 1) + "atmosphere = { temperature = 'meteo.t', pressure = 950 }\n"
		w.ts.Pace, air.Wavelength = 12*time.Second, wall.Wavelength
		for n := range 35 {
			w.triggers[n] = func() {
				celsius := 35 - math.Abs(float64(n)-17)*1.5
				w.ts.AirPPM = air.PPM(survey.Air{Temperature: celsius, Pressure: 950, Humidity: 60})
				w.wires["meteo"].Do(func() { thermometer.Value = celsius })
			}
		}
		w.triggers[0]()
		w.edit = func(c *config.Config) { c.Store.Flush = time.Minute }
		w.start(w.config)
		time.Sleep(time.Hour + time.Second)
		done := 0
		for range 20 {
			r := w.Report()
			if p := r.Jobs[1].Wall.Progress; p == nil || p.Done < done || p.Total != 34 || !r.Healthy || w.Stalled() != nil {
				t.Fatalf("progress %+v, problems %q, %v", p, r.Problems, w.Stalled())
			}
			done = r.Jobs[1].Wall.Progress.Done
			time.Sleep(time.Minute)
		}
		time.Sleep(5 * time.Minute)
		w.expectTruth(w.results(nil, 0))
		w.expectRecomputedAlike()
		w.expectEvents(daq.KindMissedRun)
		if last := w.Report().Jobs[1].Wall.Last; done < 30 || last.Scale != nil {
			t.Errorf("%d sightings were done, then %+v", done, last)
		}

		w.wires["meteo"].SetFaults(sim.Faults{Mute: true})
		w.triggers = nil
		w.round()
		w.expectWords("since meteo.t has the status timeout")

		time.Sleep(time.Until(time.Now().Truncate(time.Hour).Add(65 * time.Minute)))
		if _, channel := new(w.Report()).Channel("ts", "P1_de"); channel.Late {
			t.Error("a result is late while its round is under way")
		}
		began := time.Now()
		if w.stop(); time.Since(began) > 3*time.Second || len(w.results(nil, 0)["P1_de"]) != 2 {
			t.Errorf("stopping took %v, or left a result", time.Since(began))
		}
		w.expectWords("cancelled")
		w.expectRecomputedAlike()
	})
}

func TestTeach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWall(t)
		w.beside("P3", "new", 0.5, 0, 0.2)
		w.ts.Orientation = 2
		w.open(w.config)
		for _, c := range []struct{ aim, fault string }{{"new", ""}, {"", "aim it by hand"}, {"P3", "P3 answered for it"}} {
			if c.aim != "" {
				w.ts.PointAt(c.aim)
			}
			at, err := w.Teach(t.Context(), control.Teach{Job: "wall", Point: "P13"})
			if c.fault == "" && geodesy.Vector(at).To(w.ts.Prisms["new"].Position) > 0.001 || !strings.Contains(text(err), c.fault) {
				t.Errorf("aimed at %q: got %v, %v", c.aim, at, err)
			}
		}
	})
}

func TestAnEditedReferenceIsAChangeOfEveryResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWall(t)
		w.round()
		for want, edit := range [][]string{{"S,2000.0", "S,2000.1"}, {"R1,1905.0000", "R1,1905.0005"}} {
			w.list(edit...)
			from := w.results(nil, 0)["round_duration"][want].Time
			w.reload()
			w.round()
			w.results(func(source history.Source) history.Source {
				for _, channel := range []string{"P2_de", "P2_height", "S_dn"} {
					if changes, err := source.Changes("ts", channel, from, 0); err != nil || len(changes) != want {
						t.Errorf("after the edit %q, %s has the changes %v, %v", edit, channel, changes, err)
					}
				}
				return source
			}, 0)
		}
	})
}
