package alarm

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/daq/daq/internal/health"
)

const usualHeartbeat = 5 * time.Minute

// client keeps no connection, since calls are rare. It follows no redirect: a
// captive portal's login page would pass for success.
var client = &http.Client{
	Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Timeout:       attemptTimeout / 2,
}

func (m *Monitor) post(ctx context.Context, msg message) error {
	body, err := json.Marshal(msg)
	if err != nil {
		return err
	}
	return call(ctx, http.MethodPost, m.config.Load().Webhook, body)
}

// beat calls the heartbeat URL at its interval, and sooner after a failure.
func (m *Monitor) beat(ctx context.Context, report func() health.Report) {
	for failing := false; ; {
		config := m.config.Load()
		pause := cmp.Or(config.HeartbeatEvery, usualHeartbeat)
		if config.Heartbeat != "" {
			report() // a station that has locked up gives none, and so no heartbeat
			err := call(ctx, http.MethodGet, config.Heartbeat, nil)
			if err != nil && ctx.Err() == nil {
				m.log.Warn("cannot send the heartbeat", "error", err)
				pause = min(pause, longestRetry)
			} else if err == nil && failing {
				m.log.Info("the heartbeat is sent again")
			}
			failing = err != nil
		}
		if !m.newHeartbeat.wait(ctx, pause) {
			return
		}
	}
}

// call makes one request. Of the address, which may hold a secret, its error names only the host.
func call(ctx context.Context, method, address string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return errors.New("the URL is malformed (correct it under [notify])")
	}
	request.Header.Set("User-Agent", "daq")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := client.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return fmt.Errorf("%s: %w", request.URL.Host, err)
	}
	_ = response.Body.Close() // unread: it could repeat the address

	remedy := "it will be tried again"
	switch response.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		remedy = "redirects are not followed: give the final URL under [notify]"
	case 4:
		remedy = "check the URL under [notify]"
	}
	return fmt.Errorf("%s answered %d %s (%s)", request.URL.Host, response.StatusCode, http.StatusText(response.StatusCode), remedy)
}
