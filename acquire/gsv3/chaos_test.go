package gsv3_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

// busyHost is a port on a host that is late for a share of its reads, before or after they fetch the bytes.
type busyHost struct {
	acquire.Conn
	random *rand.Rand
	share  float64
}

func (h busyHost) Read(buffer []byte, wait time.Duration) (int, error) {
	dawdle := func() {
		if h.random.Float64() < h.share {
			time.Sleep(time.Duration(h.random.ExpFloat64() * float64(20*time.Millisecond)))
		}
	}
	dawdle()
	defer dawdle()
	return h.Conn.Read(buffer, wait)
}

func TestFaultsInQuickSuccessionOnABusyHostGiveNoFalseTime(t *testing.T) {
	// Each seed takes another way to a misplaced loss.
	for _, seed := range []uint64{26, 46, 66, 70, 71, 74, 77, 86, 224, 256, 734} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			withRig(t, "rate = 1220", gsv3sim.Options{Signal: counter, PPM: 120}, func(t *testing.T, r *rig) {
				pauses := make(chan time.Duration, 1)
				host := busyHost{random: rand.New(rand.NewPCG(seed, 1)), share: float64(seed%3) / 10}
				r.Bus = acquire.NewBus(func(ctx context.Context) (_ acquire.Conn, err error) {
					host.Conn, err = r.Wire.Dial(ctx)
					return pausing{host, pauses}, err
				})
				r.stream(func() {
					time.Sleep(8 * time.Second)
					r.injectFaults(rand.New(rand.NewPCG(seed, 0)), pauses)
					time.Sleep(5 * time.Second)
				})
				if misplaced, sure := r.countMisplaced(20 * time.Millisecond); misplaced > 40 || sure < 15_000 {
					t.Errorf("%d of the %d samples that are not doubtful have a false time", misplaced, sure)
				}
			})
		})
	}
}

func (r *rig) injectFaults(random *rand.Rand, pauses chan<- time.Duration) {
	upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	onWire := []sim.Faults{{Mute: true}, {Hold: true}, {Loss: 0.1}, {Noise: 0.1}}
	for range 4 {
		length := upTo(7 * time.Second)
		switch kind := random.IntN(len(onWire) + 3); {
		case kind < len(onWire):
			r.Wire.SetFaults(onWire[kind])
		case kind == len(onWire):
			r.Wire.SetFaults(sim.Faults{})
			r.Wire.PowerCycle()
		default:
			r.Wire.SetFaults(sim.Faults{})
			pauses <- length
		}
		time.Sleep(length)
		r.Wire.SetFaults(sim.Faults{})
		time.Sleep(upTo(2 * time.Second))
	}
}

// countMisplaced needs a signal in which no count repeats.
func (r *rig) countMisplaced(limit time.Duration) (misplaced, sure int) {
	truth := map[int32]time.Time{}
	for _, s := range r.sent {
		truth[s.count] = s.at
	}
	for _, run := range r.Got.Runs() {
		for i := 0; i < len(run.Counts) && !run.Doubtful; i++ {
			if sure++; run.Start.Add(time.Duration(i)*run.Period).Sub(truth[run.Counts[i]]).Abs() > limit {
				misplaced++
			}
		}
	}
	return misplaced, sure
}
