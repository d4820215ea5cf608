// Package mqtt is the service behind [mqtt]. It publishes what the store has committed, and
// moves its cursor only past what the broker has acknowledged. After a fault some messages go twice.
package mqtt

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/eclipse/paho.golang/paho"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/store"
)

const (
	consumer = "mqtt"
	heldNote = "mqtt/windows"
	// stopNote is when the windows that were still filling last went as they were.
	stopNote = "mqtt/stopped"

	// refusedPause follows a refusal, since each try repeats some messages.
	refusedPause = 30 * time.Second
	// A round that takes longer than lateAfter lets the newest data overtake.
	lateAfter = 10 * time.Second
)

type publisher struct {
	*config
	host    service.Host
	tracker service.Tracker
	trend   service.Trend

	turn      wait.Turn // guards the rest, between Run and Finish
	working   bool      // no fault since the last connection was made
	station   string
	slack     time.Duration         // how long after its end a window waits for its last samples
	topics    map[daq.Series]*topic // outlast a connection, since the latest sample may be on another disk by then
	storeID   string                // whose windows these are
	windows   backlog.Queue
	chunkSize uint64
	sent      int64 // messages that the tracker has yet to count
}

func newPublisher(c *config, host service.Host) *publisher {
	return &publisher{
		config: c, host: host, turn: wait.NewTurn(), chunkSize: backlog.MinChunk, topics: map[daq.Series]*topic{},
		tracker: service.Tracker{Host: host, Subject: "publishing to " + c.url, Kind: daq.KindMQTT},
	}
}

func (p *publisher) Run(ctx context.Context) {
	p.turn.Lock()
	defer p.turn.Give()
	for pauses := (wait.Backoff{}); ; {
		err := p.serve(ctx, func() { pauses = wait.Backoff{} })
		if ctx.Err() != nil {
			return
		}
		_, refused := errors.AsType[refusal](err)
		p.working = false
		p.tracker.Fail(err, refused)
		pause := pauses.Next(0)
		if refused && pauses.AtLongest() {
			pause += refusedPause
		}
		if !wait.Sleep(ctx, pause) {
			return
		}
	}
}

// serve publishes over one connection until that fails.
func (p *publisher) serve(ctx context.Context, succeeded func()) error {
	report := p.host.Station.Report()
	p.station, p.slack = report.Station, backlog.Slack+report.Store.Flush
	state := topicOf(p.station, "state")
	c, err := p.connect(ctx, p.clientID(), &paho.WillMessage{Topic: state, Payload: []byte("offline"), QoS: 1, Retain: true})
	if err != nil {
		return err
	}
	defer c.close()
	p.forgetPayloads()
	var found int64
	err = cmp.Or(c.publish(state, []byte("online"), true), p.read(c, func(r reading) error {
		found = ranges.Length(r.view.Pending(consumer))
		return r.latest()
	}))
	sent, flushErr := c.flush()
	if err := cmp.Or(err, flushErr); err != nil {
		return err
	}
	p.working, p.sent = true, p.sent+sent-1 // the state is no sample
	for keepingUp := found <= backlog.MinChunk; ; {
		committed, began := p.host.Store.Committed(), time.Now()
		more, err := p.round(c, keepingUp, true)
		if err != nil {
			return err
		}
		succeeded()
		if keepingUp = !more && time.Since(began) < lateAfter; more {
			continue
		}
		var due <-chan time.Time
		if at := p.windows.Due(); !at.IsZero() {
			due = time.After(time.Until(at))
		}
		select {
		case <-c.open.Done():
			return context.Cause(c.open)
		case <-committed:
		case <-due:
		}
	}
}

// forgetPayloads has each topic's latest message sent again, as it may not have arrived.
func (p *publisher) forgetPayloads() {
	for _, t := range p.topics {
		t.payload = nil
	}
}

// clientID stays the same, so that the broker drops an earlier connection, with its will and its late messages, first.
func (p *publisher) clientID() string { return "daq-" + topicOf(p.station)[len("daq/"):] }

// Finish gives a working broker the last commit, and the windows that are still filling.
// It leaves the state as the will has set it. What it cannot send waits for the next start.
func (p *publisher) Finish(ctx context.Context) {
	if p.turn.Take(ctx) != nil {
		return
	}
	defer p.turn.Give()
	if !p.working {
		return
	}
	c, err := p.connect(ctx, p.clientID(), nil)
	if err != nil {
		return
	}
	defer c.close()
	p.forgetPayloads()
	p.host.Store.SetNote(stopNote, time.Now().UTC().Format(time.RFC3339Nano))
	more, err := p.round(c, true, false)
	for more && err == nil {
		more, err = p.round(c, false, false)
	}
}

// round sends a chunk of the newest data and one of the oldest, and reports whether older data still waits.
// While it keeps up it takes all that is new in one, so that none of it is overtaken. With hold, windows that are still filling wait.
func (p *publisher) round(c *client, keepingUp, hold bool) (more bool, err error) {
	size := p.chunkSize
	if keepingUp {
		size = backlog.MaxChunk
	}
	if more, err = p.sendChunk(c, backlog.Newest, size, hold); more && err == nil {
		more, err = p.sendChunk(c, backlog.OldestBefore(math.MaxUint64), p.chunkSize, hold)
	}
	if err == nil { // not sooner, or a broker that refuses only the backlog would seem to recover all the time
		p.tracker.Succeed(p.sent)
		p.sent = 0
	}
	return more, err
}

func (p *publisher) sendChunk(c *client, choose backlog.Choice, size uint64, hold bool) (more bool, _ error) {
	err := p.read(c, func(r reading) error {
		cursor, began := p.host.Store.Cursor(r.view), time.Now()
		if p.storeID != r.view.ID() { // the first chunk, or the logger has moved to another disk
			moved := p.storeID != ""
			if p.storeID, p.windows = r.view.ID(), backlog.OpenQueue(cursor, heldNote, p.slack); moved {
				if err := r.latest(); err != nil {
					return err
				}
			}
		}
		chunk := choose(r.view, consumer, size)
		touched, err := r.samples(store.Query{Match: p.selects, Positions: []store.Range{chunk}})
		if err != nil {
			return err
		}
		plan := p.windows.Plan(touched, chunk, hold)
		if err := r.summaries(plan.Send...); err != nil {
			return err
		}
		sent, err := c.flush()
		if err != nil {
			return err
		}
		p.windows.Commit(cursor, plan, ranges.End(r.view.Extent()))
		cursor.Finish(consumer, chunk)
		p.sent += sent
		if chunk.To-chunk.From == p.chunkSize {
			p.chunkSize = backlog.NextSize(p.chunkSize, int(sent)/inFlight, time.Since(began))
		}
		more = ranges.Length(r.view.Pending(consumer)) > int64(chunk.To-chunk.From)
		return nil
	})
	if err != nil {
		p.chunkSize = backlog.MinChunk // a link that keeps breaking must still finish some
	}
	return more, err
}

// read lends work a view of all that is committed now.
func (p *publisher) read(c *client, work func(reading) error) error {
	backlog.AwaitCopy(c.open, p.host.Store.Stats)
	view, err := p.host.Store.Reader()
	if err != nil {
		return err
	}
	defer func() { _ = view.Close() }() // it only read
	r := reading{publisher: p, client: c, view: view, history: corrected.Placed(history.Of(view), corrected.AtResult), horizon: daq.TimeOf(time.Now().Add(horizon))}
	err = work(r)
	for _, skipped := range r.history.Damage() {
		p.host.Log.Warn("MQTT skipped damaged data", "detail", skipped)
	}
	return err
}
