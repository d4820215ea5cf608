// Package plcdsim simulates a PLC.D UV sensor.
package plcdsim

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/instrument/sim"
)

// Refusal is the answer to a command that the sensor does not know.
const Refusal = "NACK:No such command!\r\n"

// startUp is how long the sensor is deaf after a reset or a power cycle.
const startUp = 2 * time.Second

// Sensor is a [sim.Instrument]. While it is on a wire, change it only inside [sim.Wire.Do].
type Sensor struct {
	Value float64 // the irradiance; the result follows it at the next measurement
	Swing float64 // how far it wanders either way
	// Fields holds the replies, as sent. A command without one is refused.
	Fields map[plcd.Name]string
	// Script holds whole replies to the next requests for the result.
	Script []string
	Delay  time.Duration // before each reply
	// Heard, if set, is called with each command before it is answered.
	Heard func(command string)
	// Writes counts the commands that set something, or reset the sensor.
	Writes int
	Quirks

	inbox     []byte
	outbox    sim.Outbox
	deafUntil time.Time
	ready     time.Time // when the measurement under way ends; zero if there is none
	lastSent  time.Time // by the continuous mode
}

// New returns a sensor in polling mode.
func New(value float64) *Sensor {
	return &Sensor{Value: value, Fields: map[plcd.Name]string{
		plcd.SerialNr: "204711", plcd.Type: "800 A03", plcd.Spectral: "UVA+", plcd.Firmware: "01.03.25",
		plcd.CalibDate: "12.05.2025", plcd.Unit: "mW/cm\xb2", plcd.Range: "10000",
		plcd.DataMode: "1", plcd.ContTime: "05m", plcd.MeasAVG: "04",
		plcd.MeasResult: "0.0000E+00", plcd.StartMeas: "", plcd.Reset: "",
	}}
}

// ForDevice returns a sensor under a lamp that flickers a little.
func ForDevice(acquire.Settings) sim.Instrument {
	sensor := New(12.5)
	sensor.Swing = 1.5
	return sensor
}

// Line returns a reply as it is sent.
func Line(name plcd.Name, value string) string {
	body := "DS_Fb" + string(name)
	if value != "" {
		body += ":" + value
	}
	return fmt.Sprintf("%s\t0x%04X\r\n", body, plcd.CRC([]byte(body+"\t")))
}

// Send puts any text on the line.
func (s *Sensor) Send(text string) { s.outbox.Add(time.Time{}, []byte(text)) }

// Trigger is a pulse at the trigger input.
func (s *Sensor) Trigger(now time.Time) {
	switch s.Fields[plcd.DataMode] {
	case "2":
		s.Send(Line(plcd.MeasResult, s.measure(now)))
	case "3":
		s.measure(now)
	}
}

func (s *Sensor) measure(now time.Time) string {
	seconds := float64(now.UnixMilli()) / 1000
	value := s.Value + s.Swing*(0.8*math.Sin(seconds/31)+0.2*math.Sin(seconds/2.3))
	s.Fields[plcd.MeasResult] = fmt.Sprintf("%.4E", value)
	return s.Fields[plcd.MeasResult]
}

// finish ends the measurement under way if it is due.
func (s *Sensor) finish(now time.Time) {
	if !s.ready.IsZero() && !now.Before(s.ready) {
		s.measure(s.ready)
		s.ready = time.Time{}
	}
}

// Hear implements [sim.Instrument].
func (s *Sensor) Hear(now time.Time, data []byte) {
	if now.Before(s.deafUntil) {
		return
	}
	s.inbox = append(s.inbox, data...)
	for {
		command, rest, complete := bytes.Cut(s.inbox, []byte("\r\n"))
		if !complete {
			const longestCommand = 200
			s.inbox = s.inbox[max(0, len(s.inbox)-longestCommand):]
			return
		}
		s.inbox = rest
		if s.Heard != nil {
			s.Heard(string(command))
		}
		s.finish(now)
		answer, due := s.obey(now, string(command)), now
		if s.ConfirmsLate && !s.ready.IsZero() {
			due = s.ready
		}
		s.outbox.Add(due.Add(s.Delay), []byte(answer))
	}
}

var (
	commandForm = regexp.MustCompile(`^DS_([A-Za-z]+)(?:: ?(\w+)!(\??)|!?\??)$`)
	valueForms  = map[plcd.Name]*regexp.Regexp{
		plcd.DataMode: regexp.MustCompile(`^[1-4]$`),
		plcd.ContTime: regexp.MustCompile(`^((0[1-9]|[1-5]\d)[sm]|(0[1-9]|1\d|2[0-4])h)$`),
		plcd.MeasAVG:  regexp.MustCompile(`^(0[1-9]|[1-9]\d)$`),
	}
)

func (s *Sensor) obey(now time.Time, command string) (answer string) {
	parts := commandForm.FindStringSubmatch(command)
	if parts == nil {
		return Refusal
	}
	name, value, asks := plcd.Name(parts[1]), parts[2], parts[3] == "?"
	switch _, known := s.Fields[name]; {
	case !known || value != "" && (valueForms[name] == nil || !valueForms[name].MatchString(value)):
		return Refusal
	case value != "":
		s.Writes++
		s.Fields[name], s.lastSent = value, now
		if !asks {
			return ""
		}
	case s.BareQueries && strings.HasSuffix(command, "?") && slices.Contains(bareInTable, name):
		return Refusal
	case name == plcd.StartMeas:
		count, _ := strconv.Atoi(s.Fields[plcd.MeasAVG])
		s.ready = now.Add(time.Duration(count) * s.PerMeasurement)
		s.finish(now)
	case name == plcd.Reset:
		s.Writes++
		s.deafUntil = now.Add(startUp)
	case name == plcd.MeasResult && len(s.Script) > 0:
		answer, s.Script = s.Script[0], s.Script[1:]
		return answer
	}
	return s.answer(name)
}

// Speak implements [sim.Instrument].
func (s *Sensor) Speak(now time.Time, dst []byte) []byte {
	interval, ok := plcd.Reply{Value: []byte(s.Fields[plcd.ContTime])}.Interval()
	if !ok || s.Fields[plcd.DataMode] != "4" || s.lastSent.IsZero() || now.Before(s.deafUntil) {
		s.lastSent = now
	} else if passed := now.Sub(s.lastSent).Truncate(interval); passed > 0 {
		s.lastSent = s.lastSent.Add(passed)
		s.Send(Line(plcd.MeasResult, s.measure(now)))
	}
	return s.outbox.AppendDue(now, dst)
}

// PowerCycle implements [sim.Instrument]. The settings stay.
func (s *Sensor) PowerCycle(now time.Time) {
	s.inbox, s.outbox, s.deafUntil = nil, nil, now.Add(startUp)
}
