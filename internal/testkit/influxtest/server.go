// Package influxtest runs a real InfluxDB 1.8 on loopback, for tests and benchmarks.
package influxtest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/child"
)

const startTimeout = time.Minute

var listening = regexp.MustCompile(`Listening on HTTP.* addr=(127\.0\.0\.1:\d+)`)

// Process is an influxd with the database "daq". It takes any org and token.
type Process struct {
	URL, Bucket string

	dir     string
	process *child.Process
}

// Launch starts a server that keeps its data in dir. The caller must Stop it.
func Launch(dir string) (*Process, error) {
	dir, err := filepath.Abs(dir)
	if err := errors.Join(err, os.MkdirAll(dir, 0o750)); err != nil {
		return nil, err
	}
	p := &Process{Bucket: "daq", dir: dir}
	if err := p.start("127.0.0.1:0"); err != nil {
		return nil, err
	}
	if _, err := p.Query("CREATE DATABASE " + p.Bucket); err != nil {
		p.Stop()
		return nil, err
	}
	return p, nil
}

// Stop kills the server, which keeps all that it has acknowledged. Stopping twice is harmless.
func (p *Process) Stop() { p.process.Stop() }

// Restart stops the server if it runs, and starts it on the same port and data.
func (p *Process) Restart() (err error) {
	p.Stop()
	for range 10 { // some connection may have been given the port for a moment
		if err = p.start(strings.TrimPrefix(p.URL, "http://")); err == nil {
			break
		}
		time.Sleep(200 * time.Millisecond)
	}
	return err
}

func (p *Process) start(address string) error {
	log := filepath.Join(p.dir, "influxd.log")
	process, err := child.Start(log, p.settings(address), "influxd", "run", "-config", os.DevNull)
	if err != nil {
		return err
	}
	p.process = process
	if err = p.awaitPort(log); err != nil {
		p.Stop()
	}
	return err
}

// settings override defaults that would listen everywhere and report usage.
func (p *Process) settings(address string) []string {
	return []string{
		"INFLUXDB_REPORTING_DISABLED=true",
		"INFLUXDB_MONITOR_STORE_ENABLED=false",
		"INFLUXDB_BIND_ADDRESS=127.0.0.1:0",
		"INFLUXDB_HTTP_BIND_ADDRESS=" + address,
		"INFLUXDB_HTTP_LOG_ENABLED=false",
		"INFLUXDB_LOGGING_FORMAT=logfmt",
		"INFLUXDB_META_DIR=" + filepath.Join(p.dir, "meta"),
		"INFLUXDB_DATA_DIR=" + filepath.Join(p.dir, "data"),
		"INFLUXDB_DATA_WAL_DIR=" + filepath.Join(p.dir, "wal"),
	}
}

func (p *Process) awaitPort(logFile string) error {
	deadline := time.After(startTimeout)
	for failure := ""; ; {
		log, err := os.ReadFile(logFile)
		if err != nil {
			return err
		}
		if failure != "" {
			return fmt.Errorf("influxd %s:\n%s", failure, log)
		}
		if match := listening.FindSubmatch(log); match != nil {
			if p.URL == "" { // others may be reading it during a restart
				p.URL = "http://" + string(match[1])
			}
			return nil
		}
		select {
		case <-p.process.Gone:
			failure = "ended at once"
		case <-deadline:
			failure = "does not start"
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// Server is a Process that belongs to a test, which its methods fail on any error.
type Server struct {
	*Process
	t testing.TB
}

// Start launches a server and stops it when the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	process, err := Launch(t.TempDir())
	check(t, err)
	t.Cleanup(process.Stop)
	return &Server{process, t}
}

// Restart is as for a Process.
func (s *Server) Restart() {
	s.t.Helper()
	check(s.t, s.Process.Restart())
}

// Exec runs an InfluxQL statement.
func (s *Server) Exec(statement string) {
	s.t.Helper()
	_, err := s.Query(statement)
	check(s.t, err)
}

// Points is as for a Process.
func (s *Server) Points(measurement string) []Point {
	s.t.Helper()
	points, err := s.Process.Points(measurement)
	check(s.t, err)
	return points
}

// Count is as for a Process.
func (s *Server) Count(measurement string) int {
	s.t.Helper()
	count, err := s.Process.Count(measurement)
	check(s.t, err)
	return count
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
