// Package archiver is the service behind an [[archive]]: it sends what is new, and then looks after what has gone.
package archiver

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

const (
	day = 24 * time.Hour
	// A server may ban a client whose keys it refuses too often.
	deniedPause = 5 * time.Minute
	// laterReadBack is [config.readBack] for a logger that keeps running.
	laterReadBack = 3
)

type archiver struct {
	*config
	host    service.Host
	backend backend.Backend
	root    archive.Folder
	stopped atomic.Bool // the logger has made its last commit
	progress

	// turn guards the rest, for one step. So a command and the loop take turns.
	turn        wait.Turn
	station     archive.Folder
	shipper     archiving.Shipper // nil before the first step
	corrections map[string]bool   // the files that the archive has; nil while unknown
}

func newArchiver(c *config, b backend.Backend, host service.Host) *archiver {
	a := &archiver{config: c, host: host, backend: b, root: archive.New(b, c.String()), turn: wait.NewTurn()}
	a.tracker.Host, a.tracker.Subject, a.tracker.Kind, a.trend.Window = host, "the archive "+c.name, daq.KindArchive, c.every
	a.waitingSince, a.marks = host.Now(), [2]traffic{{at: time.Now()}, {at: time.Now()}}
	return a
}

// Run sends every so often, and without a pause while there is a backlog. Each round begins with the newest.
func (a *archiver) Run(ctx context.Context) {
	defer func() { _ = a.backend.Close() }() // all that counts has been answered
	const firstPause = time.Second
	pause, readBack := firstPause, a.readBack()
	var audit time.Time
	for sinceAudit := 16 * a.every; ; {
		next := time.Now().Add(a.every)
		var err error
		if !time.Now().Before(audit) { // a new archive shows its faults early, and an old one is left in peace
			err = a.audit(ctx, readBack)
			audit, sinceAudit, readBack = time.Now().Add(min(sinceAudit, day)), min(8*sinceAudit, day), laterReadBack
		}
		if err == nil {
			err = a.round(ctx, next)
		}
		switch {
		case err == nil:
			pause = firstPause
		case errors.Is(err, backend.ErrDenied) && strings.HasPrefix(a.name, "sftp:"):
			next, pause = time.Now().Add(max(pause, min(deniedPause, 5*a.every))), min(2*pause, deniedPause)
		default:
			next, pause = time.Now().Add(pause), min(2*pause, max(a.every, firstPause), deniedPause)
		}
		if !wait.Sleep(ctx, time.Until(next)) {
			return
		}
	}
}

// Send implements [service.Sender]. It counts samples.
func (a *archiver) Send(ctx context.Context, request control.Sync) (int64, error) {
	_ = a.host.Store.Flush() // a failing disk reports itself, and the rest can go
	before, readBack := a.state().Sent, a.readBack()
	if request.Verify {
		readBack = archiving.Everything
	}
	err := a.audit(ctx, readBack)
	if err == nil && request.Again {
		_, err = a.step(ctx, func() (bool, error) { return false, a.shipper.Want(ctx, request.From, request.To) })
	}
	if err == nil {
		err = a.round(ctx, time.Time{})
	}
	if err == nil && a.host.Store.Flush() == nil && a.backlog() > 0 { // the round has events of its own, such as a repair's
		_, err = a.send(ctx, time.Time{})
	}
	if stats := a.host.Store.Stats(); err == nil && !stats.Away.IsZero() {
		err = errors.New("the store's disk is away, and the samples go once it is back")
	}
	if err != nil {
		err = fmt.Errorf("the archive %s: %w", a.name, err)
	}
	return a.state().Sent - before, err
}

// Finish gives a working archive the last commit, and tells it that the logger has stopped.
func (a *archiver) Finish(ctx context.Context) {
	defer func() { _ = a.backend.Close() }() // as in Run
	if a.stopped.Store(true); a.state().Fault == "" {
		_, _ = a.send(ctx, time.Time{}) // the next start sends the rest
	}
}

// round sends what is committed now and then tidies the archive, until all is done or, unless that is zero, until some time.
func (a *archiver) round(ctx context.Context, until time.Time) error {
	before := a.state().Sent
	more, err := a.send(ctx, until)
	if err == nil && !more {
		_, err = a.repeat(ctx, until, func() (bool, error) { return a.shipper.Tidy(ctx) })
	}
	if err == nil {
		a.tracker.Succeed(a.state().Sent - before)
	} else if ctx.Err() == nil {
		a.tracker.Fail(err, errors.Is(err, backend.ErrDenied) || errors.Is(err, backend.ErrFull))
	}
	return err
}

func (a *archiver) send(ctx context.Context, until time.Time) (more bool, err error) {
	defer a.noteOldest(a.host.Now())
	view, err := a.host.Store.Reader()
	if err != nil {
		return false, err
	}
	// A correction that cannot go must not hold up the samples.
	_, failure := a.step(ctx, func() (bool, error) { return false, a.sendCorrections(ctx, history.Of(view).CorrectionFolders()[0]) })
	end := ranges.End(view.Extent())
	_ = view.Close() // it only read
	more, err = a.repeat(ctx, until, func() (bool, error) { return a.shipper.Send(ctx, end) })
	return more, cmp.Or(err, failure)
}

// repeat takes one step at least.
func (a *archiver) repeat(ctx context.Context, until time.Time, work func() (bool, error)) (more bool, err error) {
	for {
		if more, err = a.step(ctx, work); !more || err != nil || !until.IsZero() && !time.Now().Before(until) {
			return more, err
		}
	}
}

func (a *archiver) step(ctx context.Context, work func() (bool, error)) (bool, error) {
	if err := a.turn.Take(ctx); err != nil {
		return false, err
	}
	defer a.turn.Give()
	a.beginStep()
	if name := a.host.Station.Report().Station; a.shipper == nil || a.station != a.root.Station(name) {
		a.station, a.corrections = a.root.Station(name), nil
		options := archive.Options{Station: a.station, Consumer: a.consumer, Contact: a.contact, Tell: a.tell}
		if !a.streams {
			options.Streams = a.insideTriggers
		}
		a.shipper = archive.NewShipper(a.host.Store, options)
	}
	defer func() { a.endStep(a.shipper.Totals()) }()
	return work()
}

func (a *archiver) audit(ctx context.Context, readBack int) error {
	_, err := a.step(ctx, func() (bool, error) {
		a.shipper.Audit(readBack)
		a.corrections = nil
		return false, nil
	})
	return err
}

func (a *archiver) insideTriggers(view *store.Reader, from, to uint64) ([]store.Query, error) {
	if len(a.triggers) == 0 {
		return nil, nil
	}
	return history.Of(view).Narrow(a.triggers, store.Query{}, store.Range{From: from, To: to})
}

func (a *archiver) contact(serial uint64) string {
	r := a.host.Station.Report()
	if !r.Running { // the station is open for a command, and has measured nothing
		if stored, err := corrected.Now(a.host.Store); err == nil {
			_ = office.AddStored(context.Background(), &r, stored, stored.Description()) // the samples must go all the same
			_ = stored.Close()
		}
	} else if a.stopped.Load() {
		r.Running, r.Healthy, r.Problems = false, false, append(r.Problems, health.NotRunning)
	}
	const named = 200 // some 1 kB in each upload
	corrections := slices.Sorted(maps.Keys(a.corrections))
	text, _ := json.Marshal(history.LastContact{
		Time: r.Time, Serial: serial, Every: a.every, Report: r, Expected: archive.Expected{Corrections: corrections[:min(len(corrections), named)]},
	}) // as for "daq status"
	return string(text)
}

func (a *archiver) tell(news string) {
	a.host.Log.Warn("the archive needs a look", "archive", a.name, "detail", news)
	a.host.Record(daq.KindArchive, "in the archive "+a.name+", "+news)
}

// sendCorrections sends the intact files that the archive lacks, or has damaged.
func (a *archiver) sendCorrections(ctx context.Context, local correction.Folder) error {
	names, err := local.List()
	if err != nil || !slices.ContainsFunc(names, func(name string) bool { return !a.corrections[name] }) {
		return err
	}
	archived := a.station.Corrections(ctx)
	if a.corrections == nil {
		there, _, err := correction.Load(archived)
		if err != nil {
			return err
		}
		a.corrections = map[string]bool{}
		for _, e := range there {
			a.corrections[e.ID+correction.Ending] = true
		}
	}
	here, _, err := correction.Load(local)
	for i := 0; i < len(here) && err == nil; i++ {
		if name := here[i].ID + correction.Ending; !a.corrections[name] {
			if err = correction.Copy(archived, local, name); err == nil {
				a.corrections[name] = true
			}
		}
	}
	return err
}
