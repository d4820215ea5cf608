package web

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"testing"
	"time"
)

// serve returns the address of a server that lasts as long as the test.
func serve(t *testing.T, handler http.Handler) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	done := make(chan error)
	go func() { done <- Serve(t.Context(), listener, handler, slog.Default()) }()
	t.Cleanup(func() { check(t, <-done) })
	return listener.Addr().String()
}

func dial(t *testing.T, address, request string) net.Conn {
	conn, err := net.Dial("tcp", address)
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	_, err = io.WriteString(conn, request)
	check(t, err)
	return conn
}

const healthRequest = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"

func TestSilentClientsMakeWayForOneThatAsks(t *testing.T) {
	address := serve(t, newStation(t).handler)
	var silent []net.Conn
	for range maxConnections {
		silent = append(silent, dial(t, address, ""))
	}
	line, err := bufio.NewReader(dial(t, address, healthRequest)).ReadString('\n')
	if line != "HTTP/1.1 200 OK\r\n" {
		t.Errorf("got %q, %v", line, err)
	}
	// The oldest was closed before the answer, long before it would have timed out.
	check(t, silent[0].SetReadDeadline(time.Now().Add(readTimeout/2)))
	if _, err := silent[0].Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the oldest connection is still open: %v", err)
	}
}

func TestBusyConnectionsAreBoundedAndDoNotHoldUpTheEnd(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, stop := context.WithCancel(t.Context())
	entered, done := make(chan bool), make(chan error)
	go func() {
		done <- Serve(ctx, listener, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			entered <- true
			<-t.Context().Done()
		}), slog.Default())
	}()
	for range maxConnections {
		dial(t, listener.Addr().String(), healthRequest)
		<-entered
	}
	surplus := dial(t, listener.Addr().String(), "")
	check(t, surplus.SetReadDeadline(time.Now().Add(readTimeout/2)))
	if _, err := surplus.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("one connection too many: got %v", err)
	}
	stop()
	check(t, <-done)
}

func TestServeReportsAListenerThatFails(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, listener.Close())
	if err := Serve(t.Context(), listener, http.NotFoundHandler(), slog.Default()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
