package influx

import (
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq/internal/base/loopback"
)

const defaultTimeout = 15 * time.Second

// Config says where and how to send. URL and Bucket are required.
type Config struct {
	URL, Org, Bucket, Token string
	// CAFile names PEM certificates to trust beside the system's.
	CAFile string
	// Timeout bounds one request; zero means 15 s.
	Timeout time.Duration
	// Gzip compresses requests; nil means on, unless the host is this machine.
	Gzip *bool
	// Downsample names the devices of which only windows of this width are sent.
	Downsample map[string]time.Duration
	// Results names, by device, the channels that are sent as they are all the same.
	Results map[string][]string
	// Triggers names the triggers inside whose stored ranges the downsampled series are sent at the full rate too.
	Triggers []string
	// TriggerBudget bounds the bytes of the requests for one UTC day's triggers; zero means no bound.
	TriggerBudget int64
	Log           *slog.Logger
}

// validate returns the server's address. Its errors never quote the URL, which may hold a password.
func (c Config) validate() (*url.URL, error) {
	address, err := url.Parse(c.URL)
	switch {
	case err != nil || address.Hostname() == "" || address.Scheme != "http" && address.Scheme != "https":
		return nil, errors.New("url: not a web address (write it as http://host:8086 or https://host)")
	case address.RawQuery != "" || address.Fragment != "" || strings.Contains(address.Path, "@"):
		return nil, errors.New("url: it has a ?, # or @ after the host (give only the server's address, and credentials as token)")
	case c.Bucket == "":
		return nil, errors.New("bucket: missing (name the bucket, or the database of InfluxDB 1.8 or 3)")
	case strings.ContainsFunc(c.Token, unicode.IsControl):
		return nil, errors.New("token: it has a line break or control character (copy it again)")
	case c.Timeout < 0:
		return nil, errors.New(`timeout: negative (give a duration such as "15s")`)
	}
	for device, width := range c.Downsample {
		if width < time.Millisecond || width%time.Microsecond != 0 {
			return nil, fmt.Errorf(`downsample: %v is no window for %q (give whole microseconds from "1ms" up, such as "1s")`, width, device)
		}
	}
	return address, nil
}

// roots returns nil for the system's certificates alone.
func (c Config) roots() (*x509.CertPool, error) {
	if c.CAFile == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(c.CAFile)
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w (name a readable file of PEM certificates)", err)
	}
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("ca_file: %s holds no certificate (it must be in PEM format)", c.CAFile)
	}
	return pool, nil
}

func (c Config) compresses(host string) bool {
	if c.Gzip != nil {
		return *c.Gzip
	}
	return !loopback.Is(host)
}
