package reporter

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/schedule"
	"github.com/daq/daq/store"
)

// site is a station of which only the store is real. Tests begin on Saturday 2000-01-01, at midnight.
type site struct {
	service.Station
	t     *testing.T
	store *store.Writer
	dir   string

	mu      sync.Mutex
	away    map[string]bool     // by mailbox
	letters map[string][]string // the periods that each has got
	events  []string
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSite(t *testing.T) *site {
	w, err := store.Open(t.TempDir(), store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, w.Close()) })
	return &site{t: t, store: w, dir: filepath.Join(t.TempDir(), "reports"), away: map[string]bool{}, letters: map[string][]string{}}
}

func (s *site) History() (*history.Reader, error) { return history.Now(s.store) }

// run runs a report for some hours, and returns its state at the end.
func (s *site) run(hours int, spec schedule.Spec, mailboxes ...string) (report health.Report) {
	parsed, err := schedule.Parse(spec)
	check(s.t, err)
	r := newReporter(
		&Config{Report: history.Report{Name: "a/b"}, Timing: service.Timing{Schedule: parsed, Zone: time.UTC}, Dir: s.dir},
		service.Host{Store: s.store, Station: s, Log: slog.New(slog.DiscardHandler), Now: time.Now, Record: func(_ daq.Kind, detail string) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.events = append(s.events, detail)
		}})
	for _, name := range mailboxes {
		r.add(name, func(_ context.Context, letter notify.Letter) (time.Duration, error) {
			s.mu.Lock()
			defer s.mu.Unlock()
			if s.away[name] {
				return time.Hour, errors.New("no answer")
			}
			days := regexp.MustCompile(`-(\d\d) `).FindAllStringSubmatch(letter.Subject, 2)
			s.letters[name] = append(s.letters[name], days[0][1]+"-"+days[1][1])
			return 0, nil
		})
	}
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Duration(hours)*time.Hour)
	defer cancel()
	r.Run(ctx)
	report.Services.Put(field, []State{})
	report.Time = time.Now()
	r.Describe(&report)
	return report
}

func (s *site) expect(mailbox, want string) {
	s.t.Helper()
	if got := strings.Join(s.letters[mailbox], " "); got != want {
		s.t.Errorf("%s got %q, want %q", mailbox, got, want)
	}
}

var daily = schedule.Spec{Text: "@daily"}

func TestEachPeriodIsReportedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		time.Sleep(9 * time.Hour)
		s.run(24, daily, "client")
		s.run(1, daily, "client")
		s.expect("client", "01-02")
		time.Sleep(48 * time.Hour) // two fall due
		s.run(1, daily, "client", "new")
		s.run(24, schedule.Spec{Text: "0 6 * * *", Last: time.Now().Add(48 * time.Hour)}, "client")
		s.expect("client", "01-02 02-04 04-04 04-05")
		s.expect("new", "02-04")

		s.letters["client"] = nil
		last := schedule.Spec{Text: "0 6 * * *", Last: time.Now().Add(24 * time.Hour)}
		time.Sleep(100 * time.Hour) // the campaign ends
		s.run(48, last, "client")
		s.expect("client", "05-06")
		files, err := filepath.Glob(filepath.Join(s.dir, "*"))
		if check(t, err); len(files) != 5 || filepath.Base(files[0]) != "a_b-20000102T000000Z.pdf" {
			t.Errorf("the folder has %q", files)
		}
	})
}

func TestARecipientThatFailsLosesNothingAndDelaysNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.away["slow"] = true
		check(t, os.WriteFile(s.dir, nil, 0o600))
		report := s.run(50, daily, "slow", "client")
		s.expect("client", "01-02 02-03")
		if line := status(report, time.Time.String)[0].Text; !strings.Contains(line, "2 waiting") || !strings.Contains(report.Checks[0].Problem, "check the folder") {
			t.Errorf("status %q, check %+v", line, report.Checks)
		}

		check(t, os.Remove(s.dir))
		time.AfterFunc(90*time.Minute, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			clear(s.away)
		})
		s.events = nil
		report = s.run(3, daily, "slow", "client")
		s.expect("slow", "01-02 02-03")
		s.expect("client", "01-02 02-03")
		files, err := os.ReadDir(s.dir)
		if check(t, err); len(files) != 2 || report.Checks[0].Verdict != health.Good ||
			!slices.Equal(s.events, []string{"the report a/b to slow fails: no answer", "the report a/b to slow works again after 2h0m0s"}) {
			t.Errorf("files %v, check %+v, events %q", files, report.Checks, s.events)
		}
	})
}

func TestProgressIsBoundedAndOutlastsAWrongClock(t *testing.T) {
	const day = longestSetback
	p := progress{Ends: []daq.Time{day}}
	p.address([]string{"away"})
	for due := 2 * day; due <= 200*day; due += day {
		p.end(due, due-day)
	}
	p.end(199*day+day/2, 199*day)
	if w := p.waiting("away"); len(w) != maxWaiting || w[0] != (period{day, 141 * day}) || w[maxWaiting-1] != (period{199 * day, 200 * day}) {
		t.Errorf("waiting: %v", w)
	}
	p.Served["away"] = 200 * day
	if p.end(10*day, 9*day); !slices.Equal(p.waiting("away"), []period{{9 * day, 10 * day}}) {
		t.Errorf("after the clock was put right: %v", p.waiting("away"))
	}
}
