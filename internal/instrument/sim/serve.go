package sim

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// ServeTCP plays a serial device server on listener until ctx ends. As on most
// real ones, a new client replaces the one before.
func (w *Wire) ServeTCP(ctx context.Context, listener net.Listener) error {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	dismiss := func() {}
	defer func() { dismiss() }()
	for {
		client, err := listener.Accept()
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		dismiss()
		dismiss = w.relay(client)
	}
}

// host is the end of a pseudo-terminal or socket that faces the program under test.
type host interface {
	io.ReadWriteCloser
	SetWriteDeadline(time.Time) error
}

// relay copies both ways between the wire and h, and closes h when either
// fails. The returned function closes h and waits for the copying to end.
func (w *Wire) relay(h host) (stop func()) {
	conn, err := w.Dial(context.Background())
	if err != nil {
		_ = h.Close()
		return func() {}
	}
	heard, spoken := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(heard)
		buffer := make([]byte, 512)
		for {
			n, err := h.Read(buffer)
			if err != nil || conn.Write(buffer[:n]) != nil {
				return
			}
		}
	}()
	go func() {
		defer close(spoken)
		defer func() { _ = h.Close() }()
		buffer := make([]byte, bufferSize)
		for {
			n, err := conn.Read(buffer, Batch)
			select {
			case <-heard:
				return
			default:
			}
			if err != nil || n > 0 && !deliver(h, buffer[:n]) {
				return
			}
		}
	}()
	return func() {
		_ = h.Close()
		<-heard
		<-spoken
	}
}

// deliver reports whether h is still there. What a host does not read in time
// is lost, as on a real line.
func deliver(h host, data []byte) bool {
	for range 2 { // on a busy machine, a deadline can pass before the write is even tried
		if h.SetWriteDeadline(time.Now().Add(5*Batch)) != nil {
			return false
		}
		n, err := h.Write(data)
		if data = data[n:]; !errors.Is(err, os.ErrDeadlineExceeded) {
			return err == nil
		}
	}
	return true
}
