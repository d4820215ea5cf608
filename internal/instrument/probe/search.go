// Package probe finds out which instrument is on a port, and writes its config.
package probe

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/telnet"
)

// Dial opens the port that is being probed with the given settings.
type Dial func(context.Context, acquire.Line) (acquire.Conn, error)

// Finding is an instrument that was recognised.
type Finding struct {
	Port   string
	Model  acquire.Model
	Baud   int
	Keys   []string // further lines of its [[device]]
	Polled bool     // its job needs a schedule

	SerialNumber string // set by [Identify]
}

// ErrNothing means that no instrument was recognised.
var ErrNothing = errors.New("no instrument recognised")

// step tries one protocol at one baud rate.
type step struct {
	model acquire.Model
	baud  int // 0: the model's own
	try   func(*session) []Finding
}

// Listen sends nothing, so it finds only instruments that talk by themselves.
func Listen(ctx context.Context, dial Dial) ([]Finding, error) { return search(ctx, dial, listening()) }

// Ask sends queries. Call it only after [Listen] has found nothing.
func Ask(ctx context.Context, dial Dial) ([]Finding, error) { return search(ctx, dial, asking()) }

func search(ctx context.Context, dial Dial, steps []step) ([]Finding, error) {
	talks := false
	for _, step := range steps {
		settings := step.model.Line
		if step.baud != 0 {
			settings.Baud = step.baud
		}
		settings.RTSCTS = false // an absent instrument would hold the query back
		watched, detector := telnet.Watch(ctx)
		conn, err := dial(watched, settings)
		if err != nil {
			return nil, err
		}
		s := &session{ctx: ctx, port: &acquire.Port{Conn: conn}, talks: talks}
		findings := step.try(s)
		talks = s.talks
		if err := errors.Join(s.err, conn.Close()); err != nil {
			return nil, fmt.Errorf("at %v: %w", settings, err)
		}
		if detector.Detected() {
			return nil, telnet.ErrMode
		}
		for i := range findings {
			findings[i].Model, findings[i].Baud = step.model, settings.Baud
		}
		if len(findings) > 0 {
			return findings, nil
		}
	}
	return nil, ErrNothing
}

// session is an open port. After its first error it does nothing more.
type session struct {
	ctx  context.Context
	port *acquire.Port
	err  error
	// talks is set once anything has come from the port, at this baud rate or another.
	talks bool
}

const maxHeard = 4096

// exchange sends query, if there is one, and reports whether what arrives
// within wait comes to satisfy recognise.
func (s *session) exchange(query []byte, wait time.Duration, recognise func(heard []byte) bool) bool {
	if s.err == nil && len(query) > 0 {
		s.err = s.port.Write(query)
	}
	heard := make([]byte, 0, maxHeard)
	for deadline := time.Now().Add(wait); s.err == nil && len(heard) < maxHeard && time.Now().Before(deadline); {
		var n int
		n, s.err = s.port.Read(s.ctx, heard[len(heard):maxHeard], time.Until(deadline))
		s.talks = s.talks || n > 0
		if heard = heard[:len(heard)+n]; n > 0 && recognise(heard) {
			return true
		}
	}
	return false
}

// rest gives an instrument that has just replied time to listen again.
func (s *session) rest() { s.exchange(nil, 100*time.Millisecond, never) }

func never([]byte) bool { return false }

// found returns the finding if ok.
func found(ok bool, finding Finding) []Finding {
	if !ok {
		return nil
	}
	return []Finding{finding}
}
