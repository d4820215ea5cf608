package main

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/health"
)

// releasedSite copies a station as the release 395df53 left it, with that release's own
// export and events. It was killed once, and has an alarm raised. Never make it anew.
func releasedSite(t *testing.T) site {
	s := site{t, t.TempDir()}
	if err := os.CopyFS(s.dir, os.DirFS("testdata/395df53")); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s site) read(name string) string {
	s.t.Helper()
	file, err := os.Open(s.path(name))
	if err != nil {
		s.t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	var in io.Reader = file
	if strings.HasSuffix(name, ".gz") {
		if in, err = gzip.NewReader(file); err != nil {
			s.t.Fatal(err)
		}
	}
	text, err := io.ReadAll(in)
	if err != nil {
		s.t.Fatal(err)
	}
	return string(text)
}

func TestAStationOfTheSecondReleaseGoesOnWhole(t *testing.T) {
	t.Parallel()
	s := releasedSite(t)
	expectWhole := func() {
		t.Helper()
		// What was under way at the stop may since have got its result, so rows are looked up.
		for command, file := range map[string]string{"export": "samples.csv.gz", "events --format csv": "events.csv"} {
			now := s.expect(0, command)
			for row := range strings.Lines(s.read(file)) {
				if n := strings.Count(now, row); n != 1 {
					t.Fatalf("daq %s has %d of %q", command, n, row)
				}
			}
		}
		s.expect(0, "verify", "the store is whole")
		s.expect(0, "rainflow --channel stress --gate 0.01 --to 2026-12-25T12:02:45.5Z", "504.5 cycles")
	}
	if s.expect(0, "export") != s.read("samples.csv.gz") {
		t.Error("the export is not the release's")
	}
	expectWhole()

	logger := s.child("run").start()
	s.awaitMore(100)
	s.await("the alarm is raised", func(r health.Report) bool { return len(r.Alarms) > 0 && r.Alarms[0].Name == "leaning" })
	logger.end(syscall.SIGTERM, 0)
	expectWhole()
	if events := s.expect(0, "events"); strings.Count(events, "leaning") != 1 || strings.Count(events, " formula ") != 1 {
		t.Errorf("the upgrade repeats or clears an alarm, or takes a formula for new:\n%s", events)
	}
}

// The station in testdata/format3 has a wall, statistics, corrections of each kind and an archive. Never make it anew.
func TestAStationAndItsArchiveInFormat3GoOnWhole(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	must(t, os.CopyFS(s.dir, os.DirFS("testdata/format3")))
	expectWhole := func(places ...string) {
		t.Helper()
		for _, place := range places {
			store := " --store " + s.path(place)
			s.atDesk(0, "verify"+store, "whole")
			if got := s.atDesk(0, "corrections"+store); got != s.read("corrections.csv") {
				t.Errorf("%s has the corrections\n%s", place, got)
			}
			rows := slices.Collect(strings.Lines(s.atDesk(0, "export"+store)))
			for row := range strings.Lines(s.read("samples.csv.gz")) { // an open window may since have got its result
				if i := slices.Index(rows, row); i < 0 || slices.Contains(rows[i+1:], row) {
					t.Fatalf("%s lacks or repeats %q", place, row)
				}
			}
		}
	}
	s.atDesk(0, "backup restored --store archive")
	expectWhole("data", "archive", "restored")

	logger := s.child("run").start()
	s.awaitMore(100)
	logger.end(syscall.SIGTERM, 0)
	s.expect(0, "archive --verify")
	expectWhole("data", "archive")
	if stores, _ := filepath.Glob(s.path("archive/pier/*/manifest")); len(stores) != 1 {
		t.Errorf("the archive did not go on in its store: %q", stores)
	}
}
