package office

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// desk shows a watcher looks at times of its own choosing.
type desk struct {
	*Watcher
	t          *testing.T
	dir, state string
	now        time.Time
}

func newDesk(t *testing.T) *desk {
	d := &desk{t: t, dir: filepath.Join(t.TempDir(), "cards"), state: t.TempDir(), now: time.Now()}
	d.start()
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

func (d *desk) start() {
	o := &Office{Paths: []string{d.dir}, BlankReport: func() health.Report { return health.Report{} }}
	var err error
	d.Watcher, err = o.Watch(30*time.Minute, alarm.Config{}, d.state, slog.New(slog.DiscardHandler))
	must(d.t, err)
}

// logs adds a sample from a station whose clock is off by skew.
func (d *desk) logs(station string, skew time.Duration) {
	w, err := store.Open(filepath.Join(d.dir, station), store.Options{MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	must(d.t, err)
	w.Append(&daq.Block{Series: daq.Series{Station: station, Device: "tilt", Channel: "x"}, Epoch: w.NewEpoch(), Samples: []daq.Sample{{Time: daq.TimeOf(d.now.Add(skew))}}})
	must(d.t, w.Close())
}

// after expects the checks that are not good. A question mark follows the undecided.
func (d *desk) after(minutes int, want ...string) {
	d.t.Helper()
	d.now = d.now.Add(time.Duration(minutes) * time.Minute)
	l := d.office.scan()
	l.at = d.now
	d.judge(l)
	var got []string
	for _, c := range *d.checks.Load() {
		if c.Verdict != health.Good {
			got = append(got, strings.TrimPrefix(c.Name, filepath.Dir(d.dir)+"/")+map[health.Verdict]string{health.Undecided: "?"}[c.Verdict])
		}
	}
	if !slices.Equal(got, want) {
		d.t.Fatalf("got %q, want %q", got, want)
	}
}

func TestSilenceIsTimedByTheOfficesClock(t *testing.T) {
	d := newDesk(t)
	d.logs("ahead", 48*time.Hour)
	d.logs("behind", -20*time.Minute)
	d.logs("dead", -time.Hour)
	d.after(0, "dead silent")
	d.logs("behind", -5*time.Hour)
	d.after(1, "dead silent")
	must(t, d.Close())
	d.start()
	d.after(28, "dead silent")
	d.after(1, "ahead silent", "dead silent")
	d.logs("dead", 0)
	d.after(1, "ahead silent", "behind silent")
	must(t, os.RemoveAll(filepath.Join(d.dir, "ahead")))
	d.after(1, "behind silent")
}

func TestAFolderThatIsAwayIsOneAlarmAndItsTimeDoesNotCount(t *testing.T) {
	d := newDesk(t)
	d.logs("north", 0)
	d.logs("south", 0)
	d.after(0)
	must(t, os.Rename(d.dir, d.dir+"-away"))
	d.after(60, "cards unreachable", "north silent?", "south silent?")
	must(t, d.Close())
	d.start()
	d.after(0, "cards unreachable", "north silent?", "south silent?")
	must(t, os.Rename(d.dir+"-away", d.dir))
	d.after(1)
	d.logs("north", 0)
	d.after(20)
	d.after(10, "south silent")
}

func TestAStoreThatCannotBeReadIsNoContact(t *testing.T) {
	d := newDesk(t)
	d.logs("north", 0)
	d.logs("south", 0)
	d.after(0)
	south := filepath.Join(d.dir, "south")
	must(t, errors.Join(os.RemoveAll(south), os.Mkdir(south, 0o700), os.WriteFile(filepath.Join(south, "catalog"), []byte("broken"), 0o600)))
	d.logs("north", 0)
	d.after(31, "south silent")
}

func TestARestartRepeatsNoAlarmAndLosesNoClearing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		run := func(minutes int) Summary {
			ctx, stop := context.WithTimeout(t.Context(), time.Duration(minutes)*time.Minute)
			defer stop()
			d.Run(ctx)
			overview, err := d.office.Overview(t.Context())
			must(t, errors.Join(err, d.Close()))
			d.start()
			return overview.Stations[0]
		}
		d.logs("north", 0)
		if north := run(29); !north.Healthy || len(north.Alarms) > 0 {
			t.Errorf("too early: %+v", north)
		}
		for range 2 {
			if north := run(3); north.Healthy || len(north.Alarms) != 1 || north.Alarms[0].Kind != "station" || !north.Alarms[0].Since.Equal(d.now) {
				t.Errorf("while it is silent: %+v", north)
			}
		}
		d.logs("north", time.Minute)
		if north := run(2); !north.Healthy || len(north.Alarms) > 0 {
			t.Errorf("afterwards: %+v", north)
		}
		state, err := store.OpenReader(d.state)
		must(t, err)
		var got []string
		for event, err := range state.Events(0, 0) {
			must(t, err)
			got = append(got, event.Detail)
		}
		must(t, state.Close())
		if want := []string{
			"raised: north silent: north has been silent for over 30 minutes; the last contact is from 2000-01-01 00:00:00 +00:00",
			"cleared: north silent: it is in contact again",
		}; !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
	})
}

func TestAnArchivedStationWhoseClockIsBehindGetsTheTimeToShowIt(t *testing.T) {
	d := newDesk(t)
	verdicts := func(minutes int, uploads int) string {
		l := &scan{at: d.now.Add(time.Duration(minutes) * time.Minute), stations: map[string]*Station{}}
		for name, mark := range map[string]int{"behind": uploads, "dead": 1} {
			found := foundStore{dir: name, newest: d.now.Add(-24 * time.Hour), mark: strconv.Itoa(mark), upload: &history.LastContact{Every: time.Minute}}
			l.stations[name] = &Station{Name: name, stores: []foundStore{found}, office: d.office, seen: l}
		}
		d.judge(l)
		return fmt.Sprint(d.contacts["behind"].silent, d.contacts["dead"].silent)
	}
	if got := []string{verdicts(0, 1), verdicts(1, 2), verdicts(2, 2), verdicts(31, 2)}; !slices.Equal(got, []string{"false false", "false false", "false true", "true true"}) {
		t.Errorf("silent are %q", got)
	}
}
