package text

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

const shownLines = 50

func (d *driver) Commands() []acquire.Command {
	return []acquire.Command{{
		Name: "send", Usage: "TEXT", Run: d.send,
		Help: `Sends TEXT and the terminator, and shows the reply and what the templates make of it. \u001b is ESC`,
	}}
}

func (d *driver) send(ctx context.Context, port *acquire.Port, args []string) (report string, changed bool, err error) {
	command, err := unescape(args)
	if err != nil {
		return "", false, err
	}
	d.attach(port)
	requests := slices.DeleteFunc(slices.Clone(d.requests), func(r *request) bool { return r.send == nil || *r.send != command })
	// Whatever daq does not send anyway may have changed a setting.
	if changed = len(requests) == 0 && command != d.Identify; len(requests) == 0 {
		requests = d.requests
	}
	var lines []string
	judge := func(m dialog.Message) dialog.Verdict {
		if isEcho(m.Bytes, command) {
			return dialog.Other
		}
		lines = append(lines, show(m.Bytes)+"\n"+explain(requests, d.withoutEcho(m.Bytes, command)))
		return dialog.Reply
	}
	unknownBefore := d.late.unknown
	d.late.unknown = true
	_, err = d.exchange(ctx, command, d.dialog.Timeout, judge)
	for deadline := time.Now().Add(d.dialog.Timeout); err == nil && len(lines) < shownLines && time.Now().Before(deadline); {
		_, err = d.dialog.Await(ctx, d.dialog.Timeout/4, judge)
	}
	switch {
	case err != nil && !dialog.Failed(err):
		return "", changed, err
	case len(d.dialog.Pending()) > 0 && err != nil:
		lines = append(lines, show(d.dialog.Pending())+"\n  has no line end (check the baud rate and the terminator)")
	case len(lines) == 0:
		return fmt.Sprintf("no reply within %v", d.dialog.Timeout), changed, nil
	default:
		d.late.unknown = unknownBefore
	}
	return strings.Join(lines, "\n"), changed, nil
}

func unescape(args []string) (string, error) {
	rest := strings.Join(args, " ")
	if len(args) == 0 || strings.ContainsAny(rest, "\r\n") {
		return "", acquire.UsageError(`give one line to send (as in: send '*IDN?')`)
	}
	var command []byte
	for rest != "" {
		char, multibyte, tail, err := strconv.UnquoteChar(rest, 0)
		if err != nil {
			return "", acquire.UsageError(fmt.Sprintf(`"%s" begins with no known escape (use \r, \n, \t, \\ or the form \u001b)`, rest))
		}
		if rest = tail; multibyte {
			command = append(command, string(char)...)
		} else {
			command = append(command, byte(char))
		}
	}
	return string(command), nil
}

// explain says what the first of the requests that knows a line makes of it.
func explain(requests []*request, line []byte) string {
	for _, r := range requests {
		readings, f := r.read(nil, line)
		if f == unmatched {
			continue
		}
		if len(readings) == 0 {
			return "  matches"
		}
		rows := make([]string, len(readings))
		for i, reading := range readings {
			rows[i] = fmt.Sprintf("  %s: %v", reading.Channel, reading.Status)
			if reading.Status.HasValue() {
				rows[i] = strings.TrimRight(fmt.Sprintf("  %s = %s %s", reading.Channel, strconv.FormatFloat(reading.Value, 'f', -1, 64), reading.Unit), " ")
			}
		}
		return strings.Join(rows, "\n")
	}
	return "  " + noTemplate + nearestOf(requests...).String()
}
