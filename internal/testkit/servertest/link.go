package servertest

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq/internal/base/wait"
)

// Link passes connections on to a server, as badly as a test wants.
type Link struct {
	Address string
	// Sent and Received count the bytes to and from the server.
	Sent, Received atomic.Int64

	mu     sync.Mutex
	state  linkState
	change context.CancelFunc
}

type linkState struct {
	changed context.Context
	cutAt   int64 // of all bytes; 0 is never
	stalled bool
	rate    int64 // bytes a second, each way of each connection; 0 is any
}

// NewLink returns a sound link to an address, which ends with the test.
func NewLink(t testing.TB, server string) *Link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	l := &Link{Address: listener.Addr().String(), change: func() {}}
	l.Mend()
	t.Cleanup(func() { l.Cut(); _ = listener.Close() })
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go l.relay(client, server)
		}
	}()
	return l
}

// Cut drops all connections, and those to come.
func (l *Link) Cut() { l.set(linkState{cutAt: -1}) }

// CutAfter cuts the link once so many more bytes have passed, either way.
func (l *Link) CutAfter(bytes int64) {
	l.set(linkState{cutAt: l.Sent.Load() + l.Received.Load() + bytes})
}

// Stall keeps connections open and passes nothing.
func (l *Link) Stall() { l.set(linkState{stalled: true}) }

// Slow passes so many bytes a second.
func (l *Link) Slow(rate int64) { l.set(linkState{rate: rate}) }

// Mend ends any of those.
func (l *Link) Mend() { l.set(linkState{}) }

func (l *Link) set(s linkState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.change()
	s.changed, l.change = context.WithCancel(context.Background())
	l.state = s
}

func (l *Link) now() linkState {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

func (l *Link) relay(client net.Conn, address string) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer func() { _ = server.Close() }()
	_ = client.(*net.TCPConn).SetReadBuffer(64 << 10) // a real link holds little
	ended := make(chan struct{}, 2)
	go func() { l.pass(server, client, &l.Sent); ended <- struct{}{} }()
	go func() { l.pass(client, server, &l.Received); ended <- struct{}{} }()
	for s := l.now(); s.cutAt >= 0; s = l.now() {
		select {
		case <-ended:
			return
		case <-s.changed.Done():
		}
	}
}

func (l *Link) pass(to, from net.Conn, count *atomic.Int64) {
	buffer := make([]byte, 8<<10)
	for {
		n, err := from.Read(buffer)
		s := l.now()
		for ; s.stalled; s = l.now() {
			<-s.changed.Done()
		}
		if s.cutAt > 0 && l.Sent.Load()+l.Received.Load()+int64(n) > s.cutAt {
			l.Cut()
			return
		}
		if err != nil || s.cutAt < 0 {
			return
		}
		if s.rate > 0 {
			wait.Sleep(s.changed, time.Duration(n)*time.Second/time.Duration(s.rate))
		}
		count.Add(int64(n))
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
