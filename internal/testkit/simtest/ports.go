package simtest

import (
	"context"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Pausing dials a wire for a process that stands still once, from a time on.
// For a second after that, each of its reads takes perRead longer.
func Pausing(wire *sim.Wire, from time.Time, pause, perRead time.Duration) func(context.Context) (acquire.Conn, error) {
	return func(ctx context.Context) (acquire.Conn, error) {
		conn, err := wire.Dial(ctx)
		return pausing{conn, from, from.Add(pause), perRead}, err
	}
}

type pausing struct {
	acquire.Conn
	from, until time.Time
	perRead     time.Duration
}

func (p pausing) Read(buffer []byte, wait time.Duration) (int, error) {
	if now := time.Now(); now.After(p.from) && now.Before(p.until.Add(time.Second)) {
		time.Sleep(max(p.until.Sub(now), p.perRead))
	}
	return p.Conn.Read(buffer, wait)
}

// DeafAtFirst dials a wire through a gateway that drops what is written to it for a while after each connect.
func DeafAtFirst(wire *sim.Wire, deaf time.Duration) func(context.Context) (acquire.Conn, error) {
	return func(ctx context.Context) (acquire.Conn, error) {
		conn, err := wire.Dial(ctx)
		return deafAtFirst{conn, time.Now().Add(deaf)}, err
	}
}

type deafAtFirst struct {
	acquire.Conn
	until time.Time
}

func (d deafAtFirst) Write(data []byte) error {
	if time.Now().Before(d.until) {
		return nil
	}
	return d.Conn.Write(data)
}
