package notify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"time"
)

const (
	connectTimeout = 15 * time.Second
	// longestRateLimit bounds the wait that a server may ask for.
	longestRateLimit = 15 * time.Minute
)

// client keeps no connection, since calls are rare. It follows no redirect: a
// captive portal's login page would pass for success.
var client = &http.Client{
	Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10,
		DialContext: (&net.Dialer{Timeout: connectTimeout}).DialContext, TLSHandshakeTimeout: connectTimeout, ForceAttemptHTTP2: true,
	},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Hook returns a route that posts each message to address, which may hold a secret.
// The format is a key of [notify], such as "slack".
func Hook(name, format, address string) Route {
	route := Route{Name: name, timeout: usualTimeout, settings: fingerprintOf(address), send: func(ctx context.Context, msg Message) (string, error) {
		r, err := formats[format](msg)
		if err != nil {
			return "", refused(err)
		}
		return call(ctx, http.MethodPost, address, r)
	}}
	route.personal, route.destination = format != "webhook", format+" "+address
	if parsed, err := url.Parse(address); err == nil {
		route.Target = parsed.Host
	}
	return route
}

// request is what a format makes of a message.
type request struct {
	query  string // is added to the URL's
	header http.Header
	body   []byte
	// failure matches the body by which the service reports one in spite of a 2xx status. Its group is the true status, if known.
	failure *regexp.Regexp
}

// call makes one request. Its results name only the host and the status: the rest
// of the address may be a secret, and the body of the answer could repeat it.
func call(ctx context.Context, method, address string, r request) (answer string, err error) {
	outgoing, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(r.body))
	if err != nil {
		return "", errors.New("the URL is malformed (correct it under [notify])")
	}
	if outgoing.URL.RawQuery != "" && r.query != "" {
		outgoing.URL.RawQuery += "&"
	}
	outgoing.URL.RawQuery += r.query
	outgoing.Header.Set("User-Agent", "daq")
	maps.Copy(outgoing.Header, r.header)

	response, err := client.Do(outgoing)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return "", fmt.Errorf("%s: %w", outgoing.URL.Host, err)
	}
	defer func() { _ = response.Body.Close() }()
	answer = fmt.Sprintf("%s answered %d %s", outgoing.URL.Host, response.StatusCode, http.StatusText(response.StatusCode))
	if response.StatusCode/100 != 2 {
		return "", statusError(answer, response.StatusCode, response.Header)
	}
	if r.failure != nil {
		start, _ := io.ReadAll(io.LimitReader(response.Body, 1024))
		if match := r.failure.FindSubmatch(start); match != nil {
			status, err := strconv.Atoi(string(match[1]))
			if err != nil {
				return "", perhapsRefused(fmt.Errorf("%s, but says that it has failed (check that the hook still exists)", answer))
			}
			return "", statusError(fmt.Sprintf("%s, but reports the error %d", answer, status), status, response.Header)
		}
	}
	return answer, nil
}

// statusError tells a refusal from an outage, and adds the remedy.
func statusError(answer string, status int, header http.Header) error {
	with := func(remedy string) error { return fmt.Errorf("%s (%s)", answer, remedy) }
	switch {
	case status/100 == 3:
		return with("redirects are not followed: give the final URL under [notify]")
	case status == http.StatusUnauthorized || status == http.StatusProxyAuthRequired:
		return badLogin{error: with("check the credentials in the URL")}
	case status == http.StatusInternalServerError:
		return perhapsRefused(with("see the server's log"))
	case status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooEarly && status != http.StatusTooManyRequests:
		return refused(with("check the URL, and that its key under [notify] names the right service"))
	}
	return rateLimit{with("the server is busy or down: try later"), retryAfter(header.Get("Retry-After"))}
}

// retryAfter reads a Retry-After header, which holds seconds or a date.
func retryAfter(text string) time.Duration {
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, longestRateLimit.Seconds()) * float64(time.Second))
	}
	if date, err := http.ParseTime(text); err == nil {
		return min(time.Until(date), longestRateLimit)
	}
	return 0
}
