// Package sim puts simulated instruments on the far end of a wire: in memory,
// on a pseudo-terminal or on a TCP port. Its sub-packages hold the instruments,
// which speak their real protocols, so the real drivers are always in use.
package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq/acquire"
)

// Instrument is a simulated device: a state machine without a clock or I/O.
type Instrument interface {
	// Hear takes bytes from the host, cut anywhere.
	Hear(now time.Time, data []byte)
	// Speak appends all that the instrument has sent up to now. After a long
	// time without a call it may skip what no buffer could have held.
	Speak(now time.Time, dst []byte) []byte
	// PowerCycle forgets what the real instrument would.
	PowerCycle(now time.Time)
}

// Shared is several instruments on one line.
type Shared []Instrument

// Hear implements [Instrument].
func (s Shared) Hear(now time.Time, data []byte) {
	for _, instrument := range s {
		instrument.Hear(now, data)
	}
}

// Speak implements [Instrument].
func (s Shared) Speak(now time.Time, dst []byte) []byte {
	for _, instrument := range s {
		dst = instrument.Speak(now, dst)
	}
	return dst
}

// PowerCycle implements [Instrument].
func (s Shared) PowerCycle(now time.Time) {
	for _, instrument := range s {
		instrument.PowerCycle(now)
	}
}

const (
	// Batch is how often a wire delivers: the latency timer of a USB adapter.
	Batch = 16 * time.Millisecond
	// bufferSize is how much a wire holds for a host that does not read. As in
	// a kernel, the newest bytes are the ones lost.
	bufferSize = 16 << 10
)

// Faults are the ways in which a wire can misbehave.
type Faults struct {
	Unplugged bool                // open connections fail, and no new one opens
	Mute      bool                // bytes vanish both ways, without an error
	Hold      bool                // the instrument's bytes are kept back until this is cleared
	MaxRead   int                 // the most bytes that one read returns
	Loss      float64             // the chance that a batch loses a byte
	Noise     float64             // the chance that a batch gains a random byte
	Damage    func([]byte) []byte // applied to the next batch, once
}

// Wire joins an instrument to a host. It is safe for concurrent use, has no
// goroutine of its own, and works under the fake clock of testing/synctest.
type Wire struct {
	mu         sync.Mutex
	instrument Instrument
	faults     Faults
	random     *rand.Rand
	due        time.Time // of the next batch
	batch      []byte
	waiting    []byte
	plugging   int // counts unpluggings; a connection dies with its own
}

// NewWire returns a faultless wire to instrument.
func NewWire(instrument Instrument) *Wire {
	return &Wire{instrument: instrument, random: rand.New(rand.NewPCG(1, 2))}
}

// Seed chooses another sequence of random faults.
func (w *Wire) Seed(seed uint64) { w.Do(func() { w.random = rand.New(rand.NewPCG(seed, 2)) }) }

// SetFaults replaces the wire's faults.
func (w *Wire) SetFaults(faults Faults) {
	w.Do(func() {
		w.receive(time.Now())
		if faults.Unplugged {
			w.plugging++
		}
		w.faults = faults
	})
}

// PowerCycle switches the instrument off and on while the adapter stays plugged in.
func (w *Wire) PowerCycle() { w.Do(func() { w.instrument.PowerCycle(time.Now()) }) }

// Do runs f while nothing else touches the instrument.
func (w *Wire) Do(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

var errUnplugged = errors.New("the simulated adapter is unplugged")

// Dial opens the host's end of the wire.
func (w *Wire) Dial(context.Context) (acquire.Conn, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.faults.Unplugged {
		return nil, errUnplugged
	}
	w.receive(time.Now())
	w.waiting = w.waiting[:0]
	return &wireConn{w, w.plugging}, nil
}

// receive moves what the instrument has sent into the host's buffer.
func (w *Wire) receive(now time.Time) {
	w.batch = w.instrument.Speak(now, w.batch[:0])
	w.due = now.Add(Batch)
	if len(w.batch) == 0 || w.faults.Mute || w.faults.Unplugged {
		return
	}
	batch := w.damage(w.batch)
	w.waiting = append(w.waiting, batch[:min(len(batch), bufferSize-len(w.waiting))]...)
}

func (w *Wire) damage(batch []byte) []byte {
	if w.random.Float64() < w.faults.Noise {
		batch = slices.Insert(batch, w.random.IntN(len(batch)), byte(w.random.Uint32()))
	}
	if w.random.Float64() < w.faults.Loss {
		i := w.random.IntN(len(batch))
		batch = slices.Delete(batch, i, i+1)
	}
	if damage := w.faults.Damage; damage != nil {
		w.faults.Damage = nil
		return damage(batch)
	}
	return batch
}

type wireConn struct {
	wire     *Wire
	plugging int
}

func (c *wireConn) Read(p []byte, wait time.Duration) (int, error) {
	for deadline := time.Now().Add(wait); ; {
		now := time.Now()
		n, due, err := c.take(now, p)
		if n > 0 || err != nil || !now.Before(deadline) {
			return n, err
		}
		time.Sleep(min(due.Sub(now), deadline.Sub(now)))
	}
}

func (c *wireConn) take(now time.Time, p []byte) (n int, due time.Time, err error) {
	w := c.wire
	w.mu.Lock()
	defer w.mu.Unlock()
	if c.plugging != w.plugging {
		return 0, now, errUnplugged
	}
	if !now.Before(w.due) {
		w.receive(now)
	}
	if w.faults.Hold {
		return 0, w.due, nil
	}
	if limit := w.faults.MaxRead; limit > 0 && limit < len(p) {
		p = p[:limit]
	}
	n = copy(p, w.waiting)
	w.waiting = slices.Delete(w.waiting, 0, n)
	return n, w.due, nil
}

func (c *wireConn) Write(p []byte) error {
	w := c.wire
	w.mu.Lock()
	defer w.mu.Unlock()
	if c.plugging != w.plugging {
		return errUnplugged
	}
	if !w.faults.Mute {
		w.instrument.Hear(time.Now(), p)
	}
	return nil
}

func (c *wireConn) Close() error { return nil }
