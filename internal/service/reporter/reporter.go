// Package reporter is the service behind a [[report]]: it makes one whenever that is due, for a folder and for mailboxes.
//
// No PDF waits anywhere. The store keeps which periods each recipient has yet to get, and those are made when it can take them.
package reporter

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history/report"
	"github.com/daq/daq/internal/service"
)

const (
	firstRetry, longestRetry = 5 * time.Second, 5 * time.Minute
	refusedRetry             = 6 * time.Hour
	// The last values of a period take a moment to reach the store.
	longestSettling = time.Minute
	hungAfter       = time.Minute
	// sendGrace is how long a mail that is under way may go on after a reload. Cut short, it could be sent twice.
	sendGrace = 30 * time.Second
)

var errStoreAway = errors.New("the store's disk is away, or has yet to get what was logged without it (put it back)")

// deliverFunc makes one attempt. With an error that will not pass by itself, it says how long to wait at least.
type deliverFunc func(context.Context, notify.Letter) (time.Duration, error)

// recipient is a folder or a mailbox.
type recipient struct {
	name    string
	deliver deliverFunc
	due     wait.Signal
	service.Tracker
}

type reporter struct {
	*Config
	service.Timer
	host       service.Host
	recipients []*recipient

	mu       sync.Mutex
	progress progress // empty until Run has begun

	making sync.Mutex // keeps it to one report at a time, and guards the fields below
	made   period
	letter notify.Letter
}

func newReporter(c *Config, host service.Host) *reporter {
	r := &reporter{Config: c, host: host}
	if c.Dir != "" {
		r.add(folder, r.file)
	}
	for _, box := range c.Mailboxes {
		r.add(box.Address(), mailTo(box))
	}
	return r
}

func (r *reporter) add(name string, deliver deliverFunc) {
	r.recipients = append(r.recipients, &recipient{
		name: name, deliver: deliver, due: wait.NewSignal(),
		Tracker: service.Tracker{Host: r.host, Subject: "the report " + r.Name + " to " + name, Kind: daq.KindExport},
	})
}

// folder names that recipient, wherever it is. No address looks like it.
const folder = "the folder"

func (r *reporter) file(_ context.Context, letter notify.Letter) (time.Duration, error) {
	// Nothing can end a call to a dead disk, so that is told from the side. The folder is the first recipient.
	defer time.AfterFunc(hungAfter, func() {
		r.recipients[0].Fail(fmt.Errorf("%s does not answer (check the disk or the network share)", r.Dir), true)
	}).Stop()
	owner := disk.OwnerOf(r.Dir)
	root, err := owner.OpenRoot(r.Dir)
	if err == nil {
		err = cmp.Or(owner.Replace(root, letter.FileName, "."+disk.RandomName()+disk.TempSuffix, func(w io.Writer) error {
			_, err := w.Write(letter.File)
			return err
		}), root.Close())
	}
	if err != nil {
		err = fmt.Errorf("%w (check the folder %s, its disk and its permissions)", err, r.Dir)
	}
	return 0, err
}

func mailTo(box notify.Mailbox) deliverFunc {
	return func(ctx context.Context, letter notify.Letter) (time.Duration, error) {
		sending, cancel := context.WithCancel(context.WithoutCancel(ctx))
		defer cancel()
		defer context.AfterFunc(ctx, func() { time.AfterFunc(sendGrace, cancel) })()
		_, err := box.Send(sending, letter)
		if pause, again := notify.RetryAfter(err); again {
			return pause, err
		}
		return refusedRetry, err
	}
}

func (r *reporter) Run(ctx context.Context) {
	loop := r.Loop(r.host, r.Name, r.Timing)
	r.change(func(p *progress) {
		if json.Unmarshal([]byte(r.host.Store.Note(r.key())), p) != nil || len(p.Ends) == 0 {
			*p = progress{Ends: []daq.Time{daq.TimeOf(lastDue(r.Schedule, r.host.Now()))}}
		}
		var names []string
		for _, to := range r.recipients {
			names = append(names, to.name)
		}
		p.address(names)
		loop.Last = p.last().UTC()
	})
	// Of runs that were missed, the loop deals with the last, whose period then covers them all.
	loop.Job = func(context.Context, time.Time) {}
	loop.Dealt = func(due time.Time) {
		r.change(func(p *progress) { p.end(daq.TimeOf(due), daq.TimeOf(lastDue(r.Schedule, due.Add(-time.Microsecond)))) })
		for _, to := range r.recipients {
			to.due.Send()
		}
	}
	var all sync.WaitGroup
	for _, to := range r.recipients {
		all.Go(func() { r.serve(ctx, to) })
	}
	loop.Run(ctx)
	all.Wait()
}

func (r *reporter) key() string { return "report/" + r.Name }

// change commits at once, so that a kill repeats nothing.
func (r *reporter) change(edit func(*progress)) {
	r.mu.Lock()
	edit(&r.progress)
	text, _ := json.Marshal(r.progress) // it has only numbers and texts
	r.host.Store.SetNote(r.key(), string(text))
	r.mu.Unlock()
	_ = r.host.Store.Flush() // the store tells of its own faults, and keeps the note for the next commit
}

func (r *reporter) waiting(to *recipient) []period {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.progress.waiting(to.name)
}

// serve gives a recipient its reports in order, and outlasts every fault.
func (r *reporter) serve(ctx context.Context, to *recipient) {
	for retry := firstRetry; ctx.Err() == nil; {
		waiting := r.waiting(to)
		if len(waiting) == 0 {
			to.due.Sleep(ctx, 24*time.Hour)
			continue
		}
		next, pause := waiting[0], time.Duration(0)
		letter, err := r.make(ctx, next)
		if err == nil && ctx.Err() == nil {
			if pause, err = to.deliver(ctx, letter); err == nil {
				r.change(func(p *progress) { p.Served[to.name] = min(next.to, p.last()) })
			}
		}
		if ctx.Err() != nil {
			return
		}
		if err == nil {
			to.Succeed(1)
			retry = firstRetry
			continue
		}
		to.Fail(err, pause > 0)
		wait.Sleep(ctx, max(retry, pause))
		retry = min(2*retry, longestRetry)
	}
}

// make returns the report of a period. It keeps the last, so that all recipients get the same file.
func (r *reporter) make(ctx context.Context, p period) (_ notify.Letter, err error) {
	settling := min(p.to.UTC().Sub(p.from.UTC())/10, longestSettling)
	if !wait.Sleep(ctx, min(p.to.UTC().Add(settling).Sub(r.host.Now()), settling)) {
		return notify.Letter{}, ctx.Err()
	}
	r.making.Lock()
	defer r.making.Unlock()
	if r.made == p {
		return r.letter, nil
	}
	_ = r.host.Store.Flush() // with a full disk, what is stored is still worth a report
	if stats := r.host.Store.Stats(); !stats.Away.IsZero() || stats.Copying {
		return notify.Letter{}, errStoreAway
	}
	station, err := r.host.Station.History()
	if err != nil {
		return notify.Letter{}, err
	}
	defer func() {
		if cause := recover(); cause != nil { // no text that upsets the PDF library may stop the logging
			err = fmt.Errorf("cannot lay out the report: %v (please report this fault)", cause)
		}
		err = errors.Join(err, station.Close())
	}()
	o := report.Options{Report: r.Report, From: p.from, To: p.to, Zone: r.Zone}
	result, err := report.Make(ctx, station, o)
	if err != nil {
		return notify.Letter{}, err
	}
	subject := fmt.Sprintf("%s: %s, %s", station.Name(), o.Heading(), o.Period())
	r.made, r.letter = p, notify.Letter{
		ID:      fmt.Sprintf("report-%.16x", sha256.Sum256(fmt.Appendf(nil, "%q %q %d %d", station.ID(), r.Name, p.from, p.to))),
		Subject: subject, Text: subject + "\n\n" + strings.Join(result.Summary, "\n"), FileName: o.FileName(), File: result.PDF,
	}
	return r.letter, nil
}
