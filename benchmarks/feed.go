//go:build linux

package main

import (
	"errors"
	"time"

	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

// amplifier is a simulated GSV-3 at 1220 Hz that waits to be started and falls
// silent after a set number of frames, so that a logger's count can be checked.
type amplifier struct {
	*gsv3sim.Amplifier
	wire  *sim.Wire
	limit int64
	sent  int64 // frames
	first time.Time
}

// Hear leaves out of the count a value that is asked for, which is no part of the stream.
func (a *amplifier) Hear(now time.Time, data []byte) {
	stopped, before := !a.Streaming(), a.Frames
	if a.Amplifier.Hear(now, data); stopped {
		a.Frames = before
	}
}

func (a *amplifier) Speak(now time.Time, dst []byte) []byte {
	all := a.Amplifier.Speak(now, dst)
	frames := a.Frames
	a.Frames = 0
	if frames > 0 && a.first.IsZero() {
		a.first = now
	}
	kept := min(frames, a.limit-a.sent)
	a.sent += kept
	return all[:len(all)-frameSize*int(frames-kept)]
}

// feed is the amplifiers of one run.
type feed struct {
	amplifiers []*amplifier
	ports      []string
	unplug     []func()
}

const stopCommand, startCommand = 0x23, 0x24

func newFeed(streams int, length time.Duration) (*feed, error) {
	f := &feed{}
	for range streams {
		a := &amplifier{Amplifier: gsv3sim.New(gsv3sim.Options{Registers: map[gsv3.Command]uint64{gsv3.ReadSamplingRate: 0x03FE00}}), limit: samplesIn(length)}
		a.Hear(time.Now(), []byte{stopCommand})
		a.wire = sim.NewWire(a)
		port, unplug, err := a.wire.ServePTY("")
		if err != nil {
			f.close()
			return nil, err
		}
		f.amplifiers, f.ports, f.unplug = append(f.amplifiers, a), append(f.ports, port), append(f.unplug, unplug)
	}
	return f, nil
}

func (f *feed) close() {
	for _, unplug := range f.unplug {
		unplug()
	}
}

func (f *feed) total() int64 { return int64(len(f.amplifiers)) * f.amplifiers[0].limit }

// await waits until a share of all frames has been sent, and returns how many that are.
func (f *feed) await(share float64) (sent int64, err error) {
	patience := time.Duration(f.amplifiers[0].limit)*period + time.Minute
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		sent = 0
		for _, a := range f.amplifiers {
			a.wire.Do(func() { sent += a.sent })
		}
		if float64(sent) >= share*float64(f.total()) {
			return sent, nil
		}
	}
	return sent, errors.New("the logger did not start every stream")
}
