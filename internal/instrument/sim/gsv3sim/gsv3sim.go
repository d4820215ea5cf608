// Package gsv3sim simulates a GSV-3 strain gauge amplifier.
package gsv3sim

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
)

// bootTime is how long the amplifier is deaf and mute after a power cycle.
const bootTime = 400 * time.Millisecond

// Options describes an amplifier. The zero value is one from the factory: it
// streams the reference signal at 10 Hz.
type Options struct {
	// Signal returns the count of the n-th value that is measured, from 0.
	Signal func(n int64) uint16
	PPM    float64 // by how much the crystal runs fast
	// Registers replaces factory settings, each by the command that reads it.
	Registers map[gsv3.Command]uint64
	// Sent, if set, is called for each value that is sent, with the true time of its measurement.
	Sent func(n int64, at time.Time, count uint16)
	Quirks
}

// Amplifier is a [sim.Instrument]. While it is on a wire, touch it only inside [sim.Wire.Do].
type Amplifier struct {
	Options
	// Frames counts the values sent.
	Frames int64
	// Writes lists the commands that have written to the EEPROM.
	Writes []gsv3.Command
	// Output is the state of the switching output.
	Output bool

	slots         [4]map[gsv3.Command]uint64
	inbox, outbox []byte
	stopped       bool
	busyUntil     time.Time
	deafUntil     time.Time
	delayed       []delayedBytes
	measured      int64
	maximum       uint16
	shift         int // what zeroing adds to the signal

	// Values are due at whole periods from began, so that rounding does not add up.
	began time.Time
	ticks int64
}

// New returns an amplifier that has just been switched on.
func New(options Options) *Amplifier {
	a := &Amplifier{Options: options}
	a.Registers = factorySettings()
	maps.Copy(a.Registers, options.Registers)
	if a.Signal == nil {
		a.Signal = Reference()
	}
	return a
}

// ForDevice returns an amplifier from the factory whose crystal is 40 ppm fast.
func ForDevice(settings acquire.Settings) sim.Instrument {
	return forDevice(settings, Options{PPM: 40})
}

func forDevice(settings acquire.Settings, options Options) *Amplifier {
	a := New(options)
	if code := slices.Index(bauds[:], settings.Line.Baud); code >= 0 {
		a.Registers[gsv3.GetBaud] = uint64(code)
	}
	return a
}

// Reference returns the signal of the benchmarks: a slow sine with three counts of noise.
func Reference() func(n int64) uint16 {
	noise := rand.New(rand.NewPCG(3, 886))
	return func(n int64) uint16 {
		return uint16(math.Round(32768 + 2000*math.Sin(float64(n)/3886) + 3*noise.NormFloat64()))
	}
}

// Streaming reports whether transmission is on.
func (a *Amplifier) Streaming() bool { return !a.stopped }

// Trigger is a falling edge at the zero input, which sends a value in log mode.
func (a *Amplifier) Trigger(now time.Time) {
	a.run(now)
	if a.has(gsv3.GetMode, gsv3.ModeLog) && !a.stopped {
		a.send(now, a.measure())
	}
}

// Hear implements [sim.Instrument].
func (a *Amplifier) Hear(now time.Time, data []byte) {
	a.run(now)
	for _, b := range data {
		if a.Echo {
			a.outbox = append(a.outbox, b)
		}
		if now.Before(a.busyUntil) || now.Before(a.deafUntil) {
			continue
		}
		a.inbox = append(a.inbox, b)
		if command := gsv3.Command(a.inbox[0]); len(a.inbox) > command.ParameterSize() {
			var parameter uint64
			for _, b := range a.inbox[1:] {
				parameter = parameter<<8 | uint64(b)
			}
			a.inbox = a.inbox[:0]
			a.obeyOddly(now, command, parameter)
		}
	}
}

// Speak implements [sim.Instrument].
func (a *Amplifier) Speak(now time.Time, dst []byte) []byte {
	a.run(now)
	for ; len(a.delayed) > 0 && !a.delayed[0].due.After(now); a.delayed = a.delayed[1:] {
		a.outbox = append(a.outbox, a.delayed[0].data...)
	}
	dst, a.outbox = append(dst, a.outbox...), a.outbox[:0]
	return dst
}

// PowerCycle implements [sim.Instrument]. The settings stay, and transmission starts.
func (a *Amplifier) PowerCycle(now time.Time) {
	a.run(now)
	a.inbox, a.stopped, a.maximum = nil, false, 0
	a.pause(now, bootTime)
}

func (a *Amplifier) has(register gsv3.Command, bit uint64) bool {
	return a.Registers[register]&bit != 0
}

// pause makes the amplifier busy, and has it begin a new period afterwards.
func (a *Amplifier) pause(now time.Time, length time.Duration) {
	a.busyUntil = now.Add(length)
	a.began, a.ticks = a.busyUntil, 0
}

// run measures and sends all that is due by now.
func (a *Amplifier) run(now time.Time) {
	if a.began.IsZero() {
		a.began = now
	}
	period := float64(gsv3.Sampling(a.Registers[gsv3.ReadSamplingRate]).Period())
	if a.has(gsv3.GetSpecialMode, gsv3.SpecialSlow) {
		period = float64(a.Registers[gsv3.GetSlowRate]) * float64(time.Second)
	}
	period /= 1 + a.PPM/1e6
	due := int64(float64(now.Sub(a.began)) / period)
	if a.stopped || a.has(gsv3.GetMode, gsv3.ModeLog) {
		a.ticks = max(a.ticks, due)
		return
	}
	onlyNews := a.has(gsv3.GetMode, gsv3.ModeMax) && a.has(gsv3.GetSpecialMode, gsv3.SpecialEvent)
	const mostBuffered = 1 << 20 // bytes
	for a.ticks < due && len(a.outbox) < mostBuffered {
		a.ticks++
		before := a.maximum
		if count := a.measure(); !onlyNews || count > before {
			a.send(a.began.Add(time.Duration(float64(a.ticks)*period)), count)
		}
	}
	if a.ticks < due {
		a.measured, a.ticks = a.measured+due-a.ticks, due
	}
}

func (a *Amplifier) measure() uint16 {
	count := uint16(min(max(int(a.Signal(a.measured))+a.shift, 0), gsv3.MaxCount))
	a.measured++
	a.maximum = max(a.maximum, count)
	if a.has(gsv3.GetMode, gsv3.ModeMax) {
		return a.maximum
	}
	return count
}

func (a *Amplifier) send(at time.Time, count uint16) {
	a.Frames++
	if a.Sent != nil {
		a.Sent(a.measured-1, at, count)
	}
	if !a.has(gsv3.GetMode, gsv3.ModeText) {
		a.outbox = gsv3.AppendFrame(a.outbox, count)
		return
	}
	zero, gain := a.scale()
	unit := units[a.Registers[gsv3.GetUnit]]
	a.outbox = fmt.Appendf(a.outbox, "%+.5f %s\r\n", float64(int32(count)-zero)*gain, unit)
}

// scale is that of the display.
func (a *Amplifier) scale() (zero int32, gain float64) {
	norm := gsv3.DecodeNorm(uint32(a.Registers[gsv3.GetNorm]), int(a.Registers[gsv3.GetDecimalPoint]))
	if a.has(gsv3.GetSpecialMode, gsv3.SpecialUnipolar) {
		return gsv3.UnipolarScale(norm)
	}
	return gsv3.BipolarScale(norm)
}
