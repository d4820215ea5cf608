package control

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/store"
)

const (
	statusTimeout = 10 * time.Second
	maxReply      = 64 << 20
)

// Client is the [Station] of the process that holds the store in Dir. Its
// calls fail with [store.ErrNotRunning] if there is none.
type Client struct{ Dir string }

// Status implements [Station].
func (c Client) Status(ctx context.Context) (health.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	return call[health.Report](ctx, c, "status", struct{}{}, nil)
}

// AddNote implements [Actions].
func (c Client) AddNote(ctx context.Context, note Note) error {
	_, err := call[struct{}](ctx, c, "note", note, nil)
	return err
}

// Acknowledge implements [Actions].
func (c Client) Acknowledge(ctx context.Context, alarm string) error {
	_, err := call[struct{}](ctx, c, "acknowledge", alarm, nil)
	return err
}

// Correct implements [Actions]. The request, with all of a config's formulas, can be too long for a header.
func (c Client) Correct(ctx context.Context, request corrected.Request) (corrected.Outcome, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return corrected.Outcome{}, err
	}
	return call[corrected.Outcome](ctx, c, "correct", struct{}{}, bytes.NewReader(body))
}

// Measure implements [Actions].
func (c Client) Measure(ctx context.Context, job string) (Measurement, error) {
	return call[Measurement](ctx, c, "measure", job, nil)
}

// Command implements [Station].
func (c Client) Command(ctx context.Context, request Command) (string, error) {
	return call[string](ctx, c, "command", request, nil)
}

// Diagnose implements [Station].
func (c Client) Diagnose(ctx context.Context, device string) (Diagnosis, error) {
	return call[Diagnosis](ctx, c, "diagnose", device, nil)
}

// Teach implements [Station].
func (c Client) Teach(ctx context.Context, request Teach) ([3]float64, error) {
	return call[[3]float64](ctx, c, "teach", request, nil)
}

// Sync implements [Station].
func (c Client) Sync(ctx context.Context, request Sync) (int64, error) {
	return call[int64](ctx, c, "sync", request, nil)
}

// Import implements [Station].
func (c Client) Import(ctx context.Context, request Import, capture io.Reader) (Imported, error) {
	return call[Imported](ctx, c, "import", request, io.NopCloser(capture))
}

func call[R, A any](ctx context.Context, c Client, name string, arguments A, body io.Reader) (R, error) {
	var answer reply[R]
	text, err := json.Marshal(arguments)
	if err != nil {
		return answer.Result, err
	}
	conn, err := store.Dial(ctx, c.Dir)
	if err != nil {
		return answer.Result, err
	}
	defer func() { _ = conn.Close() }()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://logger/"+name, body)
	if err != nil {
		return answer.Result, err
	}
	request.Header.Set(argumentsHeader, base64.StdEncoding.EncodeToString(text))

	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return conn, nil },
	}
	response, err := transport.RoundTrip(request)
	if err == nil {
		defer func() { _ = response.Body.Close() }()
		err = json.NewDecoder(io.LimitReader(response.Body, maxReply)).Decode(&answer)
	}
	switch {
	case err != nil:
		return answer.Result, fmt.Errorf("the logger of %s did not answer: %w (see its log)", c.Dir, err)
	case answer.Usage:
		return answer.Result, acquire.UsageError(answer.Error)
	case answer.Error != "":
		return answer.Result, errors.New(answer.Error)
	}
	return answer.Result, nil
}
