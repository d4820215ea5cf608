package web

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/history"
)

var (
	errBusy    = errors.New("too many requests are reading the store (try again shortly)")
	errStopped = errors.New("daq stopped or reloaded its config before this had ended (try again)")
)

// refusal is an error with the status of its answer.
type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return r.text }

// endpoint returns an error only if it has written nothing.
type endpoint func(http.ResponseWriter, *http.Request) error

// api turns an endpoint's errors into answers.
func (s *shared) api(serve endpoint) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := serve(w, r)
		if err == nil {
			return
		}
		status := http.StatusInternalServerError
		_, badOption := errors.AsType[export.OptionError](err)
		_, badCall := errors.AsType[acquire.UsageError](err)
		switch refused, isRefusal := errors.AsType[refusal](err); {
		case isRefusal:
			status = refused.status
		case badOption || badCall:
			status = http.StatusBadRequest
		case r.Context().Err() != nil: // or the client has left, and reads no answer
			err = errStopped
			fallthrough
		case errors.Is(err, errBusy) || errors.Is(err, disk.ErrGone):
			status = http.StatusServiceUnavailable
			w.Header().Set("Retry-After", "5")
		case errors.Is(err, context.DeadlineExceeded):
			status, err = http.StatusServiceUnavailable, errors.New("reading the store took too long (ask for a shorter range)")
		default:
			s.log.Warn("cannot answer a web request", "path", r.URL.Path, "error", err)
		}
		_ = replyJSON(w, status, map[string]string{"error": err.Error()}) // strings always marshal
	})
}

// turns bounds the queries of one sort.
type turns struct {
	running chan struct{} // an element for each
	timeout time.Duration
}

// query makes a route that answers with what read finds in the store. The
// store is let go before the answer is sent, so a slow client holds nothing.
func query[T any](s *server, limit turns, read func(context.Context, *history.Reader, *params) (T, error)) http.Handler {
	return s.api(func(w http.ResponseWriter, r *http.Request) error {
		setWriteDeadline(w, time.Now().Add(limit.timeout+writeTimeout))
		answer, err := takeTurn(s, limit, r, read)
		if err != nil {
			return err
		}
		return replyCompressed(w, r, answer)
	})
}

func takeTurn[T any](s *server, limit turns, r *http.Request, read func(context.Context, *history.Reader, *params) (T, error)) (answer T, err error) {
	ctx, cancel := context.WithTimeout(r.Context(), limit.timeout)
	defer cancel()
	select {
	case limit.running <- struct{}{}:
		defer func() { <-limit.running }()
	case <-ctx.Done():
		return answer, errBusy
	}
	reader, err := s.source.History()
	if err != nil {
		return answer, err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	p := s.paramsOf(r)
	return read(ctx, p.view(reader), p)
}

func setWriteDeadline(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetWriteDeadline(deadline) // not every writer has one
}

func replyJSON[T any](w http.ResponseWriter, status int, value T) error {
	body, err := json.Marshal(value)
	if err == nil {
		reply(w, status, "application/json", append(body, '\n'))
	}
	return err
}

// replyCompressed gzips a long answer, such as the state of thousands of channels that the page asks for every second.
func replyCompressed[T any](w http.ResponseWriter, r *http.Request, value T) error {
	const long = 64 << 10
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	body = append(body, '\n')
	if accepted := strings.Split(strings.ReplaceAll(r.Header.Get("Accept-Encoding"), " ", ""), ","); len(body) > long && slices.Contains(accepted, "gzip") {
		var packed bytes.Buffer
		packer, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // the level is valid
		if _, err := packer.Write(body); errors.Join(err, packer.Close()) == nil {
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Vary", "Accept-Encoding")
			body = packed.Bytes()
		}
	}
	reply(w, http.StatusOK, "application/json", body)
	return nil
}
