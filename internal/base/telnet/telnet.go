// Package telnet recognises a serial device server that was left in telnet mode.
package telnet

import (
	"context"
	"errors"
)

// ErrMode names the cause of whatever goes wrong on such a server.
var ErrMode = errors.New("the device server is in telnet mode, which adds bytes to the data (set its port to raw TCP server mode)")

// Detector watches the first bytes of one TCP connection. It travels in the
// context of the dial, so that it sees them below whatever wraps the connection.
type Detector struct{ first []byte }

type key struct{}

// Watch returns a context in which a dial uses the detector that is returned with it.
func Watch(ctx context.Context) (context.Context, *Detector) {
	d := &Detector{}
	return context.WithValue(ctx, key{}, d), d
}

// From returns the context's detector, or else one that nobody will ask.
func From(ctx context.Context) *Detector {
	if d, ok := ctx.Value(key{}).(*Detector); ok {
		return d
	}
	return &Detector{}
}

const negotiationSize = 3

// Hear takes bytes that have arrived.
func (d *Detector) Hear(data []byte) {
	d.first = append(d.first, data[:min(len(data), negotiationSize-len(d.first))]...)
}

// Detected reports whether the connection began by negotiating a telnet option (RFC 854).
func (d *Detector) Detected() bool {
	const command, will, dont, lastOption = 0xFF, 0xFB, 0xFE, 49
	return len(d.first) == negotiationSize && d.first[0] == command && will <= d.first[1] && d.first[1] <= dont && d.first[2] <= lastOption
}
