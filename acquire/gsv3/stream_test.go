package gsv3_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

func TestEveryFrameIsStoredOnceAtItsTime(t *testing.T) {
	for rate, limit := range map[float64]time.Duration{1220: time.Millisecond, 100: 4 * time.Millisecond, 10: sim.Batch, 1: sim.Batch} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			withRig(t, fmt.Sprint("rate = ", rate), gsv3sim.Options{Signal: counter, PPM: -200}, func(_ *testing.T, r *rig) {
				r.stream(func() { time.Sleep(20*time.Second + 7*time.Millisecond) })
				r.expectComplete()
				r.expectTrue(limit)
			})
		})
	}
}

func TestNoFrameIsHeldBackForLong(t *testing.T) {
	for _, rate := range []int{1220, 100, 30, 10, 1} {
		for _, level := range []uint16{0x8000, 0xA580} {
			withRig(t, fmt.Sprint("rate = ", rate), gsv3sim.Options{Signal: constant(level)}, func(t *testing.T, r *rig) {
				r.stream(func() {
					time.Sleep(3 * time.Second)
					for range 20 {
						time.Sleep(77 * time.Millisecond)
						stored := r.stored()
						if age := time.Since(stored[len(stored)-1].at) - time.Second/time.Duration(rate); age > 150*time.Millisecond {
							t.Fatalf("at %d Hz a frame of %#x has waited %v", rate, level, age)
						}
					}
				})
			})
		}
	}
}

func TestARestartWritesNothing(t *testing.T) {
	const keys = "rate = 1\npolarity = 'unipolar'\nmode = 'max'"
	withRig(t, keys, gsv3sim.Options{}, func(t *testing.T, r *rig) {
		r.Poll(t.Context())
		if want := []gsv3.Command{gsv3.SetMode, gsv3.SetUnipolar, gsv3.WriteSamplingRate}; !slices.Equal(r.writes(), want) {
			t.Errorf("wrote %v", r.writes())
		}
	})
	set := registers{gsv3.ReadSamplingRate: 0x08B3B4, gsv3.GetMode: gsv3.ModeMax | gsv3.ModeWindow, gsv3.GetSpecialMode: 0x86}
	withRig(t, keys, gsv3sim.Options{Registers: set}, func(t *testing.T, r *rig) {
		r.stream(func() { time.Sleep(3 * time.Second) })
		r.Close()
		if runs := r.Got.Runs(); len(r.writes()) > 0 || runs[0].Channel != "bridge_max" || runs[0].Scale.Zero != 0 || !r.amp.Streaming() {
			t.Errorf("wrote %v, and got %+v", r.writes(), runs[0])
		}
	})
}

func TestARefusedRateIsGivenUpAndLoggingGoesOn(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Registers: registers{gsv3.GetBaud: 0}}, func(t *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(3 * time.Second)
			r.Wire.SetFaults(sim.Faults{Unplugged: true})
			r.Wire.SetFaults(sim.Faults{})
			time.Sleep(5 * time.Second)
		})
		r.expectTrue(sim.Batch)
		if len(r.writes()) != 2 || len(r.Got.Events(daq.KindInstrument)) != 1 || len(r.Got.Events(daq.KindConnected)) != 2 {
			t.Errorf("wrote %v, and said %v", r.writes(), r.Got.Events(daq.KindInstrument))
		}
	})
}

func TestDamageGivesAGapAndNoFalseValue(t *testing.T) {
	signals := map[string]func(int64) uint16{
		"counter": counter, "A580": constant(0xA580), "80A5": constant(0x80A5), "A5A5": constant(0xA5A5),
		"A5xx": func(n int64) uint16 { return 0xA500 | uint16(n)&0xFF },
		"xxA5": func(n int64) uint16 { return uint16(n)<<8 | 0xA5 },
	}
	faults := map[string]func(batch []byte, at int) []byte{
		"lost":    func(batch []byte, at int) []byte { return slices.Delete(batch, at, at+1) },
		"added":   func(batch []byte, at int) []byte { return slices.Insert(batch, at, 0x17) },
		"A5":      func(batch []byte, at int) []byte { return slices.Insert(batch, at, gsv3.Sync) },
		"garbage": func(batch []byte, at int) []byte { return slices.Insert(batch, at, make([]byte, 31)...) },
		"sync":    func(batch []byte, _ int) []byte { return slices.Replace(batch, 0, 1, 0x25) },
	}
	for _, rate := range []int{1220, 10} {
		for signalName, signal := range signals {
			for faultName, fault := range faults {
				t.Run(fmt.Sprint(rate, " ", signalName, " ", faultName), func(t *testing.T) {
					withRig(t, fmt.Sprint("rate = ", rate), gsv3sim.Options{Signal: signal}, func(t *testing.T, r *rig) {
						r.stream(func() {
							for at := range gsv3.FrameSize {
								time.Sleep(1500 * time.Millisecond)
								r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte { return fault(batch, at) }})
							}
							time.Sleep(1500 * time.Millisecond)
						})
						r.expectTrue(min(3*time.Second/time.Duration(rate), sim.Batch))
						r.expectNo(daq.KindDisconnected)
						stored := r.stored()
						span := stored[len(stored)-1].at.Sub(stored[0].at).Seconds()*nominal(rate) + 1
						if missing := int64(span+0.5) - int64(len(stored)); max(missing-r.lost(), r.lost()-missing) > 2 || missing > int64(rate) {
							t.Errorf("%d samples are missing, and %d reported: %v", missing, r.lost(), r.Got.Events(daq.KindGap))
						}
					})
				})
			}
		}
	}
}

func nominal(rate int) float64 {
	sampling, _ := gsv3.SamplingFor(float64(rate), gsv3.Fastest)
	return sampling.Rate()
}

func TestASignalThatTurnsIntoItsSwappedTwinIsFollowed(t *testing.T) {
	signal := func(n int64) uint16 { return []uint16{0xA580, 0x80A5}[n/3000%2] }
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: signal}, func(_ *testing.T, r *rig) {
		r.stream(func() { time.Sleep(10 * time.Second) })
		r.expectTrue(2 * time.Millisecond)
	})
}

func TestANoisyLineIsAccountedFor(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter, PPM: 150}, func(t *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(time.Second)
			r.Wire.SetFaults(sim.Faults{Loss: 0.05, Noise: 0.05})
			time.Sleep(30 * time.Second)
			r.Wire.SetFaults(sim.Faults{})
			time.Sleep(time.Second)
		})
		r.expectTrue(2 * time.Millisecond)
		stored := r.stored()
		if missing := int64(stored[len(stored)-1].count-stored[0].count) + 1 - int64(len(stored)); missing != r.lost() || missing > 1000 {
			t.Errorf("%d samples are missing, and %d reported", missing, r.lost())
		}
	})
}

func TestADroppedBatchIsAGapOfItsSize(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter, PPM: 100}, func(t *testing.T, r *rig) {
		var dropped int64
		r.stream(func() {
			time.Sleep(6 * time.Second)
			r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte {
				dropped = int64(len(batch) / gsv3.FrameSize)
				return nil
			}})
			time.Sleep(3 * time.Second)
		})
		r.expectTrue(time.Millisecond)
		if gaps := r.Got.Events(daq.KindGap); len(gaps) != 1 || gaps[0].Lost != dropped {
			t.Errorf("dropped %d, got %v", dropped, gaps)
		}
	})
}

func TestABacklogKeepsItsTimes(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter, PPM: 100}, func(_ *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(6 * time.Second)
			r.Wire.SetFaults(sim.Faults{Hold: true})
			time.Sleep(2 * time.Second)
			r.Wire.SetFaults(sim.Faults{})
			time.Sleep(2 * time.Second)
		})
		r.expectComplete()
		r.expectTrue(time.Millisecond)
	})
}

func TestAPowerCycleIsNoticedWhateverItChanged(t *testing.T) {
	for name, change := range map[string]registers{
		"nothing":                  {},
		"polarity":                 {gsv3.GetSpecialMode: gsv3.SpecialUnipolar},
		"rate":                     {gsv3.ReadSamplingRate: 0x08F85F},
		"polarity, inside a frame": {gsv3.GetSpecialMode: gsv3.SpecialUnipolar},
		"all":                      {gsv3.GetMode: gsv3.ModeLog, gsv3.GetSerialNumber: 0x3131313131313131},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "rate = 1220\nmode = 'stream'", gsv3sim.Options{Signal: counter}, func(t *testing.T, r *rig) {
				var cycled time.Time
				r.stream(func() {
					time.Sleep(3 * time.Second)
					r.Wire.PowerCycle()
					if strings.HasSuffix(name, "inside a frame") {
						time.Sleep(100 * time.Millisecond)
						r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte { return append([]byte{gsv3.Sync}, batch...) }})
					}
					cycled = time.Now()
					r.Wire.Do(func() {
						for register, value := range change {
							r.amp.Registers[register] = value
						}
					})
					time.Sleep(5 * time.Second)
				})
				r.expectTrue(2 * time.Millisecond)
				for _, run := range r.Got.Runs() {
					if unipolar := strings.HasPrefix(name, "polarity") && run.Start.After(cycled); unipolar != (run.Scale.Zero == 0) {
						t.Fatalf("the run at %v has the wrong scale", run.Start)
					}
				}
				stored := r.stored()
				span := stored[len(stored)-1].at.Sub(stored[0].at)
				if missing := int64(span/gsv3.Fastest.Period()) - int64(len(stored)); span < 7*time.Second || max(missing-r.lost(), r.lost()-missing) > 3 {
					t.Errorf("in %v, %d samples are missing, and %d reported", span, missing, r.lost())
				}
			})
		})
	}
}

func TestAStallIsNoticedInEveryMode(t *testing.T) {
	for _, mode := range []string{"stream", "max", "event", "log", "slow"} {
		withRig(t, fmt.Sprintf("mode = %q", mode), gsv3sim.Options{Signal: constant(9)}, func(t *testing.T, r *rig) {
			r.stream(func() {
				time.Sleep(time.Minute)
				r.expectNo(daq.KindGap, daq.KindDisconnected)
				r.Wire.SetFaults(sim.Faults{Mute: true})
				time.Sleep(3500 * time.Millisecond)
				if _, connected, _ := r.State(); connected {
					t.Errorf("not noticed in the mode %s", mode)
				}
			})
		})
	}
}

func TestTheAmplifierIsStoppedBetweenWindows(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter}, func(t *testing.T, r *rig) {
		for range 3 {
			before := len(r.stored())
			r.Stream(t.Context(), 2*time.Second)
			if got := len(r.stored()) - before; got < 2200 || got > 2500 || r.amp.Streaming() {
				t.Errorf("got %d samples", got)
			}
			time.Sleep(time.Hour)
		}
		r.expectTrue(time.Millisecond)
		r.expectNo(daq.KindGap)
	})
}

// tally is a sink that keeps nothing.
type tally struct {
	acquire.Sink
	samples int
}

func (t *tally) Run(run acquire.Run) { t.samples += len(run.Counts) }

func TestStreamingDoesNotAllocate(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{PPM: 50}, func(t *testing.T, r *rig) {
		sink := &tally{Sink: r.Got}
		r.Sink, r.amp.Sent = sink, nil
		var perSecond float64
		r.stream(func() {
			time.Sleep(70 * time.Second)
			perSecond = testing.AllocsPerRun(30, func() { time.Sleep(time.Second) })
		})
		if perSecond > 0 || sink.samples < 120_000 {
			t.Errorf("%v allocations a second, %d samples", perSecond, sink.samples)
		}
	})
}

func TestAPausedProcessLosesOnlyWhatTheBufferCannotHold(t *testing.T) {
	for length, gaps := range map[time.Duration]int{4 * time.Second: 0, 20 * time.Second: 1} {
		withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter, PPM: -100}, func(t *testing.T, r *rig) {
			pause := r.pausable()
			r.stream(func() {
				time.Sleep(20 * time.Second)
				pause <- length
				time.Sleep(length + 3*time.Second)
			})
			r.expectTrue(time.Millisecond)
			stored := r.stored()
			missing := int64(stored[len(stored)-1].count-stored[0].count) + 1 - int64(len(stored))
			if got := r.Got.Events(daq.KindGap); len(got) != gaps || r.lost() != missing {
				t.Errorf("%d samples are missing after %v: %v", missing, length, got)
			}
		})
	}
}

func TestAFrameMadeOfTwoHalvesIsDroppedWithTheGap(t *testing.T) {
	withRig(t, "rate = 1220", gsv3sim.Options{Signal: func(n int64) uint16 { return uint16(n%97) * 0x101 }}, func(t *testing.T, r *rig) {
		var dropped int
		r.stream(func() {
			time.Sleep(6*time.Second + time.Millisecond)
			// One batch loses its last byte, and the next all but its last.
			r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte { return batch[:len(batch)-1] }})
			time.Sleep(sim.Batch)
			r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte {
				dropped = len(batch)/gsv3.FrameSize + 1
				return batch[len(batch)-1:]
			}})
			time.Sleep(3 * time.Second)
		})
		r.expectTrue(time.Millisecond)
		if r.lost() != int64(dropped) {
			t.Errorf("dropped %d, got %v", dropped, r.Got.Events(daq.KindGap))
		}
	})
}

func TestAnAmplifierThatTurnsToTextIsFollowed(t *testing.T) {
	withRig(t, "", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(3 * time.Second)
			r.Wire.Do(func() { r.amp.Registers[gsv3.GetMode] = gsv3.ModeText })
			time.Sleep(4 * time.Second)
		})
		r.expectTrue(sim.Batch)
		if len(r.Got.Readings()) < 10 {
			t.Errorf("got %v", r.Got.Readings())
		}
	})
}
