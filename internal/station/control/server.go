package control

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
)

const maxCalls = 16

// Serve answers calls on listener until ctx ends, and returns when none is running.
func Serve(ctx context.Context, listener net.Listener, station Station) {
	calls := make(chan struct{}, maxCalls)
	mux := http.NewServeMux()
	handle(mux, calls, "status", func(ctx context.Context, _ struct{}, _ io.Reader) (health.Report, error) {
		return station.Status(ctx)
	})
	handle(mux, calls, "note", withoutResult(station.AddNote))
	handle(mux, calls, "acknowledge", withoutResult(station.Acknowledge))
	handle(mux, calls, "correct", func(ctx context.Context, _ struct{}, body io.Reader) (corrected.Outcome, error) {
		var request corrected.Request
		if err := json.NewDecoder(io.LimitReader(body, maxReply)).Decode(&request); err != nil {
			return corrected.Outcome{}, err
		}
		return station.Correct(ctx, request)
	})
	handle(mux, calls, "measure", withoutBody(station.Measure))
	handle(mux, calls, "command", withoutBody(station.Command))
	handle(mux, calls, "diagnose", withoutBody(station.Diagnose))
	handle(mux, calls, "teach", withoutBody(station.Teach))
	handle(mux, calls, "sync", withoutBody(station.Sync))
	handle(mux, calls, "import", station.Import)

	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 10 * time.Second, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx },
	}
	go func() { _ = server.Serve(listener) }() // it ends with the listener
	<-ctx.Done()

	// Interrupted calls get a moment to say so.
	grace, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close()
	}
	for range maxCalls {
		calls <- struct{}{}
	}
}

func withoutBody[A, R any](call func(context.Context, A) (R, error)) func(context.Context, A, io.Reader) (R, error) {
	return func(ctx context.Context, arguments A, _ io.Reader) (R, error) { return call(ctx, arguments) }
}

func withoutResult[A any](call func(context.Context, A) error) func(context.Context, A, io.Reader) (struct{}, error) {
	return func(ctx context.Context, arguments A, _ io.Reader) (struct{}, error) {
		return struct{}{}, call(ctx, arguments)
	}
}

func handle[A, R any](mux *http.ServeMux, calls chan struct{}, name string, call func(context.Context, A, io.Reader) (R, error)) {
	mux.HandleFunc("POST /"+name, func(w http.ResponseWriter, r *http.Request) {
		var answer reply[R]
		var arguments A
		text, err := base64.StdEncoding.DecodeString(r.Header.Get(argumentsHeader))
		if err == nil {
			err = json.Unmarshal(text, &arguments)
		}
		if err == nil {
			select {
			case calls <- struct{}{}:
				defer func() { <-calls }()
				answer.Result, err = call(r.Context(), arguments, r.Body)
			default:
				err = errors.New("the logger is busy with other commands (try again when they have ended)")
			}
		}
		if errors.Is(err, context.Canceled) { // had the caller done it, nobody would read this
			err = errors.New("the logger stopped or reloaded its config before this had ended (try again)")
		}
		if err != nil {
			answer.Error = err.Error()
			_, answer.Usage = errors.AsType[acquire.UsageError](err)
		}
		_ = json.NewEncoder(w).Encode(answer) // a caller that has left needs no answer
	})
}
