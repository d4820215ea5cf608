package text

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// outcome is how a request went.
type outcome struct {
	heard    bool       // some line came, if only a late or unknown one
	answered bool       // a line matched
	doubtful bool       // that line may be the reply to an earlier request
	status   daq.Status // for the channels that got no reading
}

// Poll works through the requests. One that goes unanswered costs only its own channels.
func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	d.attach(port)
	defer d.noteUnfinished()
	if err := d.recognise(ctx, port, sink); err != nil {
		return err
	}
	if !d.started {
		if err := d.start(ctx, port, sink); err != nil {
			return err
		}
	}
	heard, prepared := false, true
	for _, r := range d.requests {
		d.readings, r.announced = d.readings[:0], 0
		result := outcome{status: daq.Timeout}
		// After a failed "measure now", "send the result" would fetch an old one.
		if prepared || len(r.channels) == 0 {
			var err error
			if result, err = d.perform(ctx, port, sink, r); err != nil {
				return err
			}
		}
		if heard = heard || result.heard; len(r.channels) == 0 {
			prepared = result.answered
		}
		d.deliver(r, result.status, sink)
		if wait := max(r.wait, r.announced); wait > 0 && prepared {
			if err := d.dialog.Listen(ctx, wait); err != nil {
				return err
			}
		}
	}
	if d.silent = !heard; d.silent {
		return d.silence()
	}
	return nil
}

// WaitsForEver reports whether a poll ends only when the instrument sends a line. It may be called at any time.
func (d *driver) WaitsForEver() bool { return !d.asks() && d.timeout == 0 }

// deliver hands over a request's readings, and gives its other channels a status.
func (d *driver) deliver(r *request, status daq.Status, sink acquire.Sink) {
	got := len(d.readings)
	d.readings = appendStatus(d.readings, r.channels, status)
	d.stamp(d.readings[got:], dialog.Stamp{At: time.Now()})
	for _, reading := range d.readings {
		sink.Reading(reading)
	}
}

// perform leaves the answer to a request in d.readings.
func (d *driver) perform(ctx context.Context, port *acquire.Port, sink acquire.Sink, r *request) (result outcome, err error) {
	switch {
	case r.send == nil:
		return d.awaitFresh(ctx, r)
	case len(r.entries) == 0 && r.wait > 0 && !r.measures:
		return outcome{answered: true}, cmp.Or(d.makeWay(ctx), d.dialog.Send(d.frame(*r.send)))
	case len(r.entries) == 0:
		reply, err := d.tell(ctx, *r.send)
		r.noteWait(d.withoutEcho(reply, *r.send))
		return outcome{heard: reply != nil, answered: true}, err
	}
	result, err = d.ask(ctx, r)
	missedStart := d.booting && !result.answered && r == d.requests[0] || d.startUnsure && result.heard
	if d.booting = d.booting && err != nil; err == nil && missedStart {
		if err = d.start(ctx, port, sink); err == nil {
			result, err = d.ask(ctx, r)
		}
	}
	if err == nil && result.doubtful {
		if err = d.catchUp(ctx); err == nil {
			result, err = d.ask(ctx, r)
		}
	}
	if result.doubtful {
		d.skipped.set(d.last.message(), inDoubt)
		d.readings, result.answered = d.readings[:0], false
	}
	if result.heard {
		port.Assumed("the replies match the templates", result.answered)
	}
	return result, err
}

// ask sends a request once.
func (d *driver) ask(ctx context.Context, r *request) (result outcome, err error) {
	d.readings, result.status = d.readings[:0], daq.Timeout
	earlier, mayBeCopy := d.late, false
	var latency time.Duration
	var trailer string // of the answer before
	judge := func(m dialog.Message) dialog.Verdict {
		line, before := d.withoutEcho(m.Bytes, *r.send), len(d.readings)
		if string(m.Bytes) == *r.send && d.lines.terminator != nil {
			return dialog.Other // dialog knows only the echoes that end in CR or LF
		}
		var f fit
		if d.readings, f = r.read(d.readings, line); f == unmatched {
			if !isEcho(m.Bytes, *r.send) {
				result.heard, result.status = true, daq.Missing
				d.skipped.setUnmatched(m, nearestOf(r))
			}
			return dialog.Other
		}
		d.took(m, f)
		r.noteWait(line)
		d.stamp(d.readings[before:], m.Stamp)
		result.heard, result.answered, result.status = true, true, daq.Missing
		result.doubtful = d.mayBeTail(r, line) || result.doubtful || earlier.mayBe(line)
		mayBeCopy = mayBeCopy || r != d.last.request && bytes.Equal(line, d.last.line)
		trailer = cmp.Or(trailer, string(d.last.trailer))
		d.last.set(r, line, m.At)
		latency = m.At.Sub(d.dialog.Sent())
		return dialog.Reply
	}
	d.late.expect(r)
	_, err = d.exchange(ctx, *r.send, d.dialog.Timeout, judge)
	for err == nil && len(d.readings) < len(r.channels) {
		_, err = d.dialog.Await(ctx, d.waitForMore(r), judge)
	}
	if (earlier.unsure || mayBeCopy) && result.answered && (err == nil || dialog.Failed(err)) {
		// If that was the reply to the request before, or a copy of it, this one's is still to come.
		var followed bool
		followed, err = d.isFollowed(ctx, trailer, d.dialog.Sent().Add(d.trueAnswerWait(r, earlier)))
		d.late.copied = followed && !result.doubtful && !earlier.any()
		result.doubtful = result.doubtful || followed
	}
	switch {
	case err != nil && !dialog.Failed(err):
		return result, err
	case result.doubtful:
		return result, nil
	case result.answered:
		d.late = lateReplies{answered: time.Now()} // an instrument answers in order
		r.latency = min(max(latency, r.latency-r.latency/16, time.Millisecond), d.dialog.Timeout/2)
		if !r.isAnswered(d.readings) {
			d.late.expect(r)
			d.explainRest(r)
		}
		return result, nil
	case result.heard:
		if len(d.requests) == 1 {
			d.late = earlier
			d.late.unsure = true
		}
		d.reserveBus()
		return result, nil
	case errors.Is(err, dialog.ErrDamaged):
		if rest := d.dialog.Pending(); len(rest) > 0 {
			d.skipped.set(dialog.Message{Bytes: rest, Stamp: dialog.Stamp{At: d.dialog.Heard()}}, tooLong)
		}
		result.heard, result.status = true, daq.Checksum
	}
	came, err := d.holdBack(ctx, r.matches)
	result.heard = result.heard || came
	return result, err
}

// explainRest shows why a reply gave only some of the request's channels.
func (d *driver) explainRest(r *request) {
	if r.matches(d.last.line) && nearestOf(r).exists() {
		d.skipped.record(d.last.message(), someTemplates, nearestOf(r))
	}
}

// waitForMore is short once only an entry's other templates are left, as they may be alternatives.
func (d *driver) waitForMore(r *request) time.Duration {
	if r.isAnswered(d.readings) {
		return d.dialog.Timeout / 4
	}
	return d.dialog.Timeout
}

// isAnswered reports whether each entry with channels has given a reading.
func (r *request) isAnswered(readings []acquire.Reading) bool {
	return !slices.ContainsFunc(r.entries, func(e *entry) bool {
		return len(e.channels) > 0 && !slices.ContainsFunc(e.channels, func(c acquire.Channel) bool { return has(readings, c.Name) })
	})
}

// probe tries one request, another each time, on an instrument that has fallen silent.
func (d *driver) probe(ctx context.Context) error {
	asking := slices.DeleteFunc(slices.Clone(d.requests), func(r *request) bool { return r.send == nil || len(r.entries) == 0 })
	if len(asking) == 0 {
		return nil
	}
	d.probes++
	result, err := d.ask(ctx, asking[d.probes%len(asking)])
	if err != nil {
		return err
	}
	if !result.heard {
		return errSilent
	}
	d.booting, d.late.slow = false, d.late.slow || result.status == daq.Timeout // it answered, but late
	return d.catchUp(ctx)
}

// tell sends a command that need not be answered, and returns the first line of any reply.
func (d *driver) tell(ctx context.Context, command string) ([]byte, error) {
	reply, err := d.exchange(ctx, command, d.dialog.Timeout/4, func(m dialog.Message) dialog.Verdict {
		if isEcho(m.Bytes, command) {
			return dialog.Other
		}
		return dialog.Reply
	})
	if dialog.Failed(err) {
		return nil, nil
	}
	return slices.Clone(reply.Bytes), err
}

func (d *driver) exchange(ctx context.Context, command string, wait time.Duration, judge dialog.Judge) (dialog.Message, error) {
	if err := d.makeWay(ctx); err != nil {
		return dialog.Message{}, err
	}
	return d.dialog.Exchange(ctx, d.frame(command), wait, judge)
}

// makeWay lets what is waiting go by, and the prompt or further lines that follow a reply.
func (d *driver) makeWay(ctx context.Context) error {
	if err := cmp.Or(d.awaitBus(ctx), d.awaitCopy(ctx), d.dialog.Listen(ctx, 0)); err != nil {
		return err
	}
	if sent, heard := d.dialog.Sent(), d.dialog.Heard(); !sent.Before(d.attached) && heard.After(sent) && time.Since(heard) >= dialog.Linger {
		return nil // the last reply on the line was this device's, and it is over
	}
	return d.hush(ctx, dialog.Linger, d.dialog.Timeout/4)
}

// hush discards lines until none has come for quiet, or limit has passed.
func (d *driver) hush(ctx context.Context, quiet, limit time.Duration) error {
	for deadline, wait := time.Now().Add(limit), quiet; wait > 0; wait = min(time.Until(d.dialog.Heard().Add(quiet)), time.Until(deadline)) {
		if err := d.dialog.Listen(ctx, wait); err != nil {
			return err
		}
	}
	return nil
}

// isEcho allows for a prompt before the command.
func isEcho(line []byte, command string) bool {
	before, ends := bytes.CutSuffix(bytes.TrimSpace(withoutZeros(line)), []byte(strings.TrimSpace(command)))
	return ends && (len(before) == 0 || isPrompt(before))
}

// isOwnCommand reports whether a line is the echo of a command other than a request.
func (d *description) isOwnCommand(line []byte) bool {
	echoes := func(command string) bool { return isEcho(line, command) }
	return echoes(d.Identify) || slices.ContainsFunc(d.Start, echoes) || slices.ContainsFunc(d.Stop, echoes)
}

// withoutEcho removes the echo of a command without a terminator, which the reply follows on the same line.
func (d *description) withoutEcho(line []byte, command string) []byte {
	if rest, begins := bytes.CutPrefix(withoutZeros(line), []byte(command)); begins && len(rest) > 0 && d.terminator == "" && !d.matches(line) {
		return rest
	}
	return line
}
