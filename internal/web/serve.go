package web

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	// maxConnections leaves the process's descriptors to the ports and the store.
	maxConnections = 64
	readTimeout    = 10 * time.Second
	writeTimeout   = 30 * time.Second // a download renews it with every write
	idleTimeout    = 30 * time.Second
	shutdownGrace  = time.Second
)

// Listen opens the config's address, and returns the page's URL too.
func Listen(config Config) (_ net.Listener, address string, _ error) {
	listener, err := net.Listen("tcp", config.Listen)
	switch {
	case err != nil:
		return nil, "", err
	case config.Certificate == nil:
		return listener, "http://" + listener.Addr().String() + "/", nil
	}
	// It offers no HTTP/2, under which one connection could hold any number of requests.
	return tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*config.Certificate}}), "https://" + listener.Addr().String() + "/", nil
}

// Serve serves handler until ctx ends, and then returns nil within about a second.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	open := connections{states: map[net.Conn]arrival{}}
	server := &http.Server{
		Handler:     handler,
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		MaxHeaderBytes: 32 << 10,
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnState:      open.track,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // it fails only for the listener, which Shutdown has closed
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// connections bounds the open connections. A new one takes the place of the one
// that has waited longest for a request, so silent clients lock nobody out.
type connections struct {
	mu     sync.Mutex
	states map[net.Conn]arrival
	clock  uint64
}

// arrival is when a connection came into its state.
type arrival struct {
	busy  bool
	order uint64
}

func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, known := c.states[conn]
	if state == http.StateClosed || state == http.StateHijacked {
		delete(c.states, conn)
	} else if known || state == http.StateNew {
		c.clock++
		c.states[conn] = arrival{busy: state == http.StateActive, order: c.clock}
	}
	if len(c.states) <= maxConnections {
		return
	}
	oldest := conn
	for other, a := range c.states {
		if !a.busy && a.order < c.states[oldest].order {
			oldest = other
		}
	}
	delete(c.states, oldest)
	_ = beneathTLS(oldest).Close() // its goroutine notices and ends
}

// beneathTLS returns the connection to close without TLS's farewell, which can block, and which says that all was sent.
func beneathTLS(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}
