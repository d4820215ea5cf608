// Package can carries an instrument's byte protocol over a CAN bus: through
// Linux's SocketCAN, or through a serial adapter that speaks SLCAN.
package can

import "time"

// MaxData is the most bytes in a message.
const MaxData = 8

// maxStandardID is the last identifier of 11 bits. Higher ones go in extended frames.
const maxStandardID = 0x7FF

// Address is where an instrument listens and speaks.
type Address struct{ Command, Message uint32 }

// transport is one listener's share of a bus.
type transport interface {
	// Read returns the data of the instrument's messages, end to end.
	Read(p []byte, wait time.Duration) (int, error)
	// Send sends one message to any identifier.
	Send(id uint32, data []byte) error
	Close() error
}

// Conn is an acquire.Conn to one instrument.
type Conn struct {
	transport
	command uint32
}

// Write sends data as one message to the instrument.
func (c *Conn) Write(data []byte) error { return c.Send(c.command, data) }
