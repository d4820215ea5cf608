package dialog

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
)

const (
	// FullBuffer is a backlog at which a serial port may have begun to drop bytes.
	FullBuffer = 2048
	// fullSocket is that for TCP, whose sender loses nothing while the socket has room. Systems give it 64 kB or more.
	fullSocket = 32 << 10
	// stall is how late a read must be to count as a pause. At 115200 baud a port holds 350 ms.
	stall = 200 * time.Millisecond
	// window is the time over which the rate of the input is measured.
	window = 100 * time.Millisecond
	// These end the reading of a backlog, as a very fast input never runs dry.
	maxBacklog, longestBacklog = 8 << 20, 2 * time.Second
	readSize                   = 4096
)

// Reader reads a port, and knows where bytes may be missing after a pause of the process.
//
// A full port drops what comes next, and says nothing. Once it is read again,
// new bytes follow the old ones directly, so that the start of one line can be
// joined to the end of another. The joint lies before the bytes that came since
// the pause ended, and the rate of the input tells how many those can be.
type Reader struct {
	looked  time.Time // when the last read ended
	since   time.Time // when the current window began
	count   int       // of the bytes in it
	busiest int       // the most bytes in a recent window
}

// Append appends what has arrived to dst, waiting up to wait for the first byte. After a
// pause it takes the whole backlog. The count unsure is of the bytes at its end among which a joint may lie.
func (r *Reader) Append(ctx context.Context, port *acquire.Port, dst []byte, wait time.Duration) (_ []byte, unsure int, err error) {
	start, before := len(dst), r.looked
	read := func(wait time.Duration) (n int) {
		dst = slices.Grow(dst, readSize)
		n, err = port.Read(ctx, dst[len(dst):len(dst)+readSize], wait)
		dst, r.looked = dst[:len(dst)+n], time.Now()
		return n
	}
	began := time.Now()
	if n := read(wait); before.IsZero() || r.looked.Sub(before) <= wait+stall {
		r.measure(n)
		return dst, 0, err
	}
	// The pause may have fallen within that read, and ended only now.
	if r.looked.Sub(began) > wait+stall {
		began = r.looked
	}
	goesOn := func() bool { return err == nil && len(dst)-start < maxBacklog && r.looked.Sub(began) < longestBacklog }
	for more := true; more && goesOn(); {
		more = read(0) > 0
	}
	if len(dst)-start < capacity(port) {
		return dst, 0, err
	}
	// An adapter or a device server has a backlog too, which follows. Read on until the rate is the usual one.
	usual := max(r.busiest, 64)
	last := len(dst) - start
	for calm := false; !calm && goesOn(); calm = last <= 2*usual {
		last = 0
		for end := r.looked.Add(window); goesOn() && r.looked.Before(end); {
			last += read(end.Sub(r.looked))
		}
	}
	fresh := max(usual, last) * int(2+r.looked.Sub(began)/window)
	return dst, min(fresh, len(dst)-start-FullBuffer/2), err
}

// measure follows the rate of the input. Its peak fades slowly.
func (r *Reader) measure(n int) {
	if n == 0 {
		return
	}
	if r.looked.Sub(r.since) >= window {
		r.since, r.count, r.busiest = r.looked, 0, r.busiest-r.busiest/64
	}
	r.count += n
	r.busiest = max(r.busiest, r.count)
}

// capacity returns how many bytes can wait in a port without a loss.
func capacity(port *acquire.Port) int {
	if conn, ok := port.Conn.(interface{ Networked() bool }); ok && conn.Networked() {
		return fullSocket
	}
	return FullBuffer
}

// Overflows gives a stream one gap for each stretch of input in which bytes may be missing.
type Overflows struct{ within bool }

// Skips takes the stamp of each message in turn, and reports whether the message is to be left out.
func (o *Overflows) Skips(stamp Stamp, sink acquire.Sink) bool {
	if stamp.Overflow && !o.within {
		sink.Gap(stamp.At, 0, "daq was paused, and the port's buffer may have overflowed")
	}
	o.within = stamp.Overflow
	return o.within
}
