// Package textsim simulates an instrument that sends lines of text. It makes
// them up from the templates in a device's config.
package textsim

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/text"
	"github.com/daq/daq/internal/instrument/sim"
)

// period is the time between the lines that are sent unasked.
const period = 200 * time.Millisecond

type entry struct {
	Send     *string  `toml:"send,control"`
	Match    []string `toml:"match,control,single"`
	Checksum string   `toml:"checksum"`
}

type instrument struct {
	Terminator   *string  `toml:"terminator,control"`
	SerialNumber string   `toml:"serial_number"`
	Identify     string   `toml:"identify,control"`
	Start        []string `toml:"start,control,single"`
	Stop         []string `toml:"stop,control,single"`
	Read         []entry  `toml:"read,single"`

	terminator    string
	input, output []byte
	stopped       bool
	due           time.Time // of the next unasked lines
}

// ForDevice returns an instrument that fits the device's description. Without
// one it sends a temperature, a humidity and a pressure, separated by commas.
func ForDevice(settings acquire.Settings) sim.Instrument {
	in := &instrument{terminator: settings.Terminator}
	if settings.Decode(in) != nil || len(in.Read) == 0 {
		in.Read = []entry{{Match: []string{"{temperature °C},{humidity %RH},{pressure hPa}"}}}
	}
	if in.Terminator == nil {
		in.terminator = cmp.Or(in.terminator, "\r\n")
	}
	in.PowerCycle(time.Time{})
	return in
}

// PowerCycle leaves an instrument that can be started and stopped waiting for its start.
func (in *instrument) PowerCycle(time.Time) {
	in.input, in.output, in.stopped = nil, nil, len(in.Start) > 0 && len(in.Stop) > 0
}

func (in *instrument) Hear(now time.Time, data []byte) {
	const maxInput = 1024
	for _, c := range data {
		in.input = append(in.input[max(len(in.input)-maxInput, 0):], c)
		command, ended := strings.CutSuffix(string(in.input), in.terminator)
		if ended && (in.obey(now, command) || in.terminator != "") {
			in.input = nil
		}
	}
}

// obey reports whether it knows the command. Without a terminator, unknown ones may come before it.
func (in *instrument) obey(now time.Time, command string) bool {
	is := func(known string) bool {
		return known == command || in.terminator == "" && known != "" && strings.HasSuffix(command, known)
	}
	switch i := slices.IndexFunc(in.Read, func(e entry) bool { return e.Send != nil && is(*e.Send) }); {
	case i >= 0:
		in.sendLines(now, in.Read[i])
		in.sendUnasked(now, in.Read[i+1:])
	case in.Identify != "" && is(in.Identify):
		in.send([]byte("Simulated instrument " + cmp.Or(in.SerialNumber, "00000001")))
	case slices.ContainsFunc(in.Start, is):
		in.stopped = false
	case slices.ContainsFunc(in.Stop, is):
		in.stopped = true
	default:
		return false
	}
	return true
}

func (in *instrument) Speak(now time.Time, dst []byte) []byte {
	if !in.stopped && !now.Before(in.due) {
		in.due = now.Truncate(period).Add(period)
		in.sendUnasked(now, in.Read)
	}
	dst, in.output = append(dst, in.output...), in.output[:0]
	return dst
}

// sendUnasked sends the entries before the first that needs a request.
func (in *instrument) sendUnasked(now time.Time, entries []entry) {
	for ; len(entries) > 0 && entries[0].Send == nil; entries = entries[1:] {
		in.sendLines(now, entries[0])
	}
}

// sendLines leaves out the templates that are only alternatives to earlier ones.
func (in *instrument) sendLines(now time.Time, e entry) {
	sent := map[string]bool{}
	for i, source := range e.Match {
		template, err := text.Compile(source)
		if err != nil || i > 0 && !slices.ContainsFunc(template.Fields(), func(f text.Field) bool { return !sent[f.Name] }) {
			continue
		}
		line := template.Append(nil, func(field text.Field) float64 {
			sent[field.Name] = true
			return sim.Value(now, field.Name, field.Unit)
		})
		if strings.EqualFold(e.Checksum, "xor") {
			line = withChecksum(line)
		}
		in.send(line)
	}
}

func (in *instrument) send(line []byte) {
	in.output = append(append(in.output, line...), cmp.Or(in.terminator, "\r\n")...)
}

func withChecksum(line []byte) []byte {
	start, mark := bytes.IndexAny(line, "$!"), '*'
	if start < 0 {
		line, start, mark = append([]byte{0x02}, line...), 0, 0x03
	}
	var sum byte
	for _, c := range line[start+1:] {
		sum ^= c
	}
	return fmt.Appendf(line, "%c%02X", mark, sum)
}
