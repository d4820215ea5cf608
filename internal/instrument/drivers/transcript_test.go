package drivers_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/diagnose"
)

// entry is a line of a transcript's record.
type entry struct {
	at   time.Duration
	kind rune
	text string
}

func parseRecord(t testing.TB, record string) (entries []entry) {
	for line := range strings.Lines(record) {
		var e entry
		var seconds float64
		if _, err := fmt.Sscanf(line, "%f %c %q", &seconds, &e.kind, &e.text); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		e.at = time.Duration(seconds * float64(time.Second))
		entries = append(entries, e)
	}
	return entries
}

func only(kinds string, entries []entry) []entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return !strings.ContainsRune(kinds, e.kind) })
}

// player is an instrument that answers each request as the recorded one did, and as late.
type player struct {
	rest    []entry
	origin  time.Time // the recording's start, as the last request places it
	waiting []byte
}

// Write goes on from the next request like this one. One that the recording lacks gets no answer.
func (p *player) Write(data []byte) error {
	const mostSkipped = 3 // periodic checks may fall otherwise than they did
	skipped := 0
	for i, e := range p.rest {
		if e.kind == '>' && e.text == string(data) {
			for _, earlier := range only("<", p.rest[:i]) {
				if skipped == 0 {
					p.waiting = append(p.waiting, earlier.text...)
				}
			}
			p.rest, p.origin = p.rest[i+1:], time.Now().Add(-e.at)
			break
		}
		if e.kind == '>' {
			if skipped++; skipped > mostSkipped {
				break
			}
		}
	}
	return nil
}

func (p *player) Read(buffer []byte, wait time.Duration) (int, error) {
	if p.origin.IsZero() {
		p.origin = time.Now()
	}
	if len(p.waiting) == 0 {
		if len(p.rest) == 0 || p.rest[0].kind == '>' || time.Until(p.origin.Add(p.rest[0].at)) > wait {
			time.Sleep(wait)
			return 0, nil
		}
		time.Sleep(time.Until(p.origin.Add(p.rest[0].at)))
		p.waiting, p.rest = []byte(p.rest[0].text), p.rest[1:]
	}
	n := copy(buffer, p.waiting)
	p.waiting = p.waiting[n:]
	return n, nil
}

func (p *player) Close() error { return nil }

// expectReplay fails unless the driver, given the recorded replies, works and gets the recorded values.
func expectReplay(t testing.TB, model acquire.Model, settings acquire.Settings, record string) {
	t.Helper()
	recorded := parseRecord(t, record)
	result, err := diagnose.Examine(t.Context(), model, settings, &player{rest: only("<>", recorded)})
	want, got := only("*=", recorded), only("*=", parseRecord(t, result.Record))
	if err != nil || !result.OK || !slices.EqualFunc(got, want, func(a, b entry) bool { return a.text == b.text }) {
		t.Errorf("%v\n%s\ngot  %v\nwant %v", err, result.Report, got, want)
	}
}

func TestADiagnosisWorksAndCanBeReplayed(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		tr.Poll(tr.t.Context()) // as a logger has left it, since a diagnosis sets nothing up
		conn, _ := tr.Wire.Dial(tr.t.Context())
		result, err := diagnose.Examine(tr.t.Context(), tr.model, tr.settings, conn)
		if err != nil || !result.OK || !strings.Contains(result.Record, ` = "`+tr.channel+" ") {
			tr.t.Fatalf("%v\n%s", err, result.Report)
		}
		expectReplay(tr.t, tr.model, tr.settings, result.Record)
	})
}

// To keep an instrument working, add the file of "daq diagnose" to testdata.
func TestRecordedInstruments(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Error("there are no transcripts")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			head, record, _ := strings.Cut(strings.ReplaceAll(string(text), "\r\n", "\n"), diagnose.RecordHeading)
			c, err := config.Parse(file, []byte(head))
			if err != nil {
				t.Fatal(err)
			}
			synctest.Test(t, func(t *testing.T) { expectReplay(t, c.Devices[0].Entry.Model, c.Devices[0].Settings, record) })
		})
	}
}
