package modbus

import (
	"errors"
	"fmt"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

// exception is the number with which an instrument or gateway turns a request down.
type exception uint8

const (
	illegalFunction exception = 1
	illegalAddress  exception = 2
	illegalValue    exception = 3
	deviceFailure   exception = 4
	acknowledged    exception = 5
	busy            exception = 6
	noPath          exception = 10
	noResponse      exception = 11
)

var meanings = map[exception]string{
	illegalFunction: "the instrument has no such table (try input for holding, or the reverse)",
	illegalAddress:  "the instrument has no such address (check the table; a manual that counts from 1 needs 1 taken off)",
	illegalValue:    "the instrument refuses a request of this size (check the type)",
	deviceFailure:   "the instrument failed to get the value (check its sensor)",
	acknowledged:    "the instrument needs more time (poll less often)",
	busy:            `the instrument is busy (poll less often, or add a line such as pause = "50ms")`,
	noPath:          "the gateway has no route to this address (check the address and the gateway's settings)",
	noResponse:      "the instrument does not answer the gateway (check its power, address and baud rate)",
}

func (e exception) Error() string {
	if meaning, known := meanings[e]; known {
		return fmt.Sprintf("exception %d: %s", e, meaning)
	}
	return fmt.Sprintf("exception %d (see the instrument's manual)", e)
}

// difference says why a sound reply does not fit a request.
func difference(reply modbus.Reply, request modbus.Request, framing modbus.Framing) string {
	switch {
	case reply.Transaction != request.Transaction:
		return "the reply has another transaction number than the request (check the gateway's mode, and that no other client shares it)"
	case reply.Unit != request.Unit && framing == modbus.TCP:
		return fmt.Sprintf("the reply comes from address %d, not %d (if that is this instrument, add reply_address = %[1]d)", reply.Unit, request.Unit)
	case reply.Unit != request.Unit:
		return fmt.Sprintf("the reply comes from address %d, not %d (if that is this instrument, write address = %[1]d)", reply.Unit, request.Unit)
	case reply.Table != request.Table:
		return fmt.Sprintf("the reply is of the table %s, not %s (try %[1]s)", tableNames[reply.Table], tableNames[request.Table])
	}
	return fmt.Sprintf("the reply has %d bytes of data, not %d (check type and max_registers)", len(reply.Data), request.DataSize())
}

func exceptionIn(err error) exception {
	e, _ := errors.AsType[exception](err)
	return e
}

// isRefusal reports whether asking the same again is pointless.
func isRefusal(err error) bool { return exceptionIn(err) != 0 && exceptionIn(err) <= illegalValue }
func isBusy(err error) bool    { return exceptionIn(err) == busy || exceptionIn(err) == acknowledged }

// isUnreachable reports whether a gateway has answered in the instrument's place.
func isUnreachable(err error) bool {
	return exceptionIn(err) == noPath || exceptionIn(err) == noResponse
}

// isUnanswered reports whether the port works, but nothing sound came from the instrument.
func isUnanswered(err error) bool { return dialog.Failed(err) || isUnreachable(err) }

// isAnswered reports whether the instrument itself replied, if only with an exception.
func isAnswered(err error) bool { return err == nil || exceptionIn(err) != 0 && !isUnreachable(err) }

func statusOf(err error) daq.Status {
	switch {
	case exceptionIn(err) != 0:
		return daq.InstrumentError(uint32(exceptionIn(err)))
	case errors.Is(err, dialog.ErrDamaged):
		return daq.Checksum
	}
	return daq.Timeout
}

// explain adds the likeliest remedy to an instrument's silence.
func (d *driver) explain(err error) error {
	remedy := "check its power and address, the baud rate and parity, and whether A and B are swapped"
	switch {
	case !errors.Is(err, acquire.ErrSilent) || dialog.IsMismatch(err):
		return err
	case d.unit.late:
		return fmt.Errorf("%w within %v, only later (raise timeout)", err, d.timeout)
	case d.framing == modbus.TCP:
		remedy = `check its power and address; a serial device server in raw mode needs framing = "rtu"`
	case d.networked:
		remedy = `check its power and address, and the device server's baud rate and parity; a Modbus gateway needs framing = "tcp"`
	}
	return fmt.Errorf("%w at address %d (%s)", err, d.address, remedy)
}
