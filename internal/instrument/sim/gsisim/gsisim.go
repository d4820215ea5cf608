// Package gsisim simulates a DISTOMAT DI2002. It shares no code with the
// codec, so that a mistake in one shows against the other.
package gsisim

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// AnyAddress makes an instrument take every command, whatever its address.
const AnyAddress = -1

const (
	maxCommand   = 20
	autoOffAfter = 10 * time.Minute
	// maxBacklog is the most that a continuous program sends to a host that has not been reading.
	maxBacklog = time.Minute
)

// Instrument is one DISTOMAT. Change its fields before use or within [sim.Wire.Do].
type Instrument struct {
	// Distance returns the metres that the instrument sees before its own
	// corrections. NaN is a blocked beam.
	Distance func(at time.Time) float64
	Noise    float64       // standard deviation, in metres
	Delay    time.Duration // the length of one measurement
	StartUp  time.Duration // from being switched on to hearing commands
	// Script holds whole replies, without terminator, that replace those of the next measurements.
	Script []string
	// Anonymous makes it ignore the request for its type.
	Anonymous bool

	Settings
	// Changes counts the commands that wrote a setting.
	Changes int

	random      *rand.Rand
	input       []byte
	output      []byte
	entries     []string // of a RUN sequence that is being keyed in
	queue       []byte   // the letters of the programs still to run; the first is running
	due         time.Time
	off         bool
	awake       time.Time // when it has started up
	greets      bool      // it owes the "?" that address 0 sends then
	lastCommand time.Time
}

// Settings is what an instrument remembers through a power cut. Baud and
// Parity are only remembered: a simulated wire has neither.
type Settings struct {
	Address            int
	Terminator         string
	Baud, Parity       int  // as numbered in the commands
	Unit, AngleUnit    byte // the unit digits of the words
	PPM, PrismConstant float64
	Offset             float64 // metres
	Mask               []int
	AutoOff, Beep      bool
	FilterMotorOff     bool
}

// New returns a noiseless instrument that looks at a fixed target.
func New(address int, metres float64) *Instrument {
	return &Instrument{
		Distance: func(time.Time) float64 { return metres },
		Delay:    300 * time.Millisecond,
		StartUp:  time.Second,
		Settings: Settings{Address: address, Terminator: "\r\n", Baud: 4, Parity: 2, Unit: '6', AngleUnit: '2'},
		random:   rand.New(rand.NewPCG(uint64(address), 2002)),
	}
}

// ForDevice returns an instrument that suits a device's config.
func ForDevice(settings acquire.Settings) sim.Instrument {
	keys := struct {
		Address int `toml:"address"`
	}{AnyAddress}
	if settings.Decode != nil {
		_ = settings.Decode(&keys) // the driver is the one to complain
	}
	in := New(keys.Address, 152.0810)
	in.Noise = 0.0002
	if settings.Terminator != "" {
		in.Terminator = settings.Terminator
	}
	return in
}

// Hear implements [sim.Instrument].
func (in *Instrument) Hear(now time.Time, data []byte) {
	in.advance(now)
	for _, b := range data {
		if len(in.input) == 4*maxCommand { // long since too long: only its end still matters
			in.input = append(in.input[:2*maxCommand], in.input[len(in.input)-1])
		}
		in.input = append(in.input, b)
		if line, complete := strings.CutSuffix(string(in.input), in.Terminator); complete {
			in.input = in.input[:0]
			in.command(now, line)
		}
	}
}

// Speak implements [sim.Instrument].
func (in *Instrument) Speak(now time.Time, dst []byte) []byte {
	in.advance(now)
	dst = append(dst, in.output...)
	in.output = in.output[:0]
	return dst
}

// PowerCycle implements [sim.Instrument].
func (in *Instrument) PowerCycle(now time.Time) {
	in.input, in.output = in.input[:0], in.output[:0]
	in.switchOff()
	in.switchOn(now)
}

func (in *Instrument) switchOff() { in.off, in.queue, in.entries = true, nil, nil }

func (in *Instrument) switchOn(now time.Time) {
	in.off, in.awake, in.lastCommand = false, now.Add(in.StartUp), now
	in.greets = in.Address <= 0
}

func (in *Instrument) say(text string) {
	in.output = append(append(in.output, text...), in.Terminator...)
}

// advance finishes the measurements that are due by now.
func (in *Instrument) advance(now time.Time) {
	if in.lastCommand.IsZero() {
		in.lastCommand = now
	}
	if in.greets && !now.Before(in.awake) {
		in.greets = false
		in.say("?")
	}
	sleeps := in.AutoOff && now.Sub(in.lastCommand) >= autoOffAfter
	if sleeps {
		now = in.lastCommand.Add(autoOffAfter)
	}
	for len(in.queue) > 0 && !in.due.After(now) {
		letter := in.queue[0]
		in.say(in.result(letter, in.due))
		if !isContinuous(letter) {
			in.queue = in.queue[1:]
		} else if now.Sub(in.due) > maxBacklog {
			in.due = now.Add(-maxBacklog)
		}
		if len(in.queue) > 0 {
			in.due = in.due.Add(in.duration(in.queue[0]))
		}
	}
	if sleeps {
		in.switchOff()
	}
}

func isContinuous(letter byte) bool {
	return strings.IndexByte("hmk", letter) >= 0 || letter == frequency
}

func (in *Instrument) duration(letter byte) time.Duration {
	switch {
	case letter == 'k' && in.FilterMotorOff:
		return time.Second / 10
	case letter == 'k' || letter == frequency:
		return time.Second / 3
	}
	return max(in.Delay, time.Millisecond)
}
