package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/service/archiver"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

func (a *app) archiveCommand() *cobra.Command {
	var when timeFlags
	request := control.Sync{Table: archiver.Kind.Table}
	cmd := &cobra.Command{
		Use:   "archive",
		Short: "Send what waits to the archives, or the streams of a span of time",
		Long: `Send what the archives have not got yet, and exit. A running logger does so by itself.
With --from or --to, also send the streams of that span that streams = false left behind.`,
		Example: "  daq archive\n  daq archive --from '2026-03-01 14:00' --to '2026-03-01 15:00'",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := when.parse(); err != nil {
				return err
			}
			request.Again = !when.from.IsZero() || !when.to.IsZero()
			request.From, request.To = when.bounds()
			return a.withStation(func(s control.Station) error { return a.archive(cmd.Context(), s, request) })
		},
	}
	when.add(a, cmd)
	cmd.Flags().BoolVar(&request.Verify, "verify", false, "read the whole archive back, and send again what is missing or damaged")
	return cmd
}

func (a *app) archive(ctx context.Context, s control.Station, request control.Sync) error {
	sum := func() (all archiver.State, _ error) {
		r, err := s.Status(ctx)
		for _, one := range archiver.StatesIn(r) {
			all.Sent, all.Backlog, all.Repaired, all.Lost = all.Sent+one.Sent, all.Backlog+one.Backlog, all.Repaired+one.Repaired, all.Lost+one.Lost
		}
		return all, err
	}
	before, err := sum()
	if err != nil {
		return err
	}
	endProgress := a.pollProgress(func() (done, total int64) {
		now, _ := sum() // then nothing is shown
		done = max(now.Sent-before.Sent, 0)
		return done, done + now.Backlog
	})
	sent, sendErr := s.Sync(ctx, request)
	if endProgress(); sendErr == nil || sent > 0 {
		a.tell("sent %d samples", sent)
	}
	after, err := sum()
	if after.Repaired > before.Repaired {
		a.tell("warning: %d objects were missing or damaged, and have been sent again", after.Repaired-before.Repaired)
	}
	if lost := fmt.Errorf(`%d objects are missing or damaged, and the store no longer has them (see "daq events --kind archive")`, after.Lost); after.Lost > 0 && request.Verify {
		err = lost
	} else if after.Lost > 0 {
		a.warn(lost)
	}
	return cmp.Or(sendErr, err)
}

// pollProgress shows the progress of work that does not tell it, until end is called.
func (a *app) pollProgress(ask func() (done, total int64)) (end func()) {
	if !isTerminal(a.stderr) {
		return func() {}
	}
	update, clearLine := a.progress()
	ctx, cancel := context.WithCancel(context.Background())
	var polling sync.WaitGroup
	polling.Go(func() {
		for wait.Sleep(ctx, time.Second/2) {
			update(ask())
		}
	})
	return func() {
		cancel()
		polling.Wait()
		clearLine()
	}
}

// restore makes an ordinary store of each that one station has in an archive. Several get a folder each in dir.
func (a *app) restore(ctx context.Context, station *history.Reader, dir string) error {
	stores := slices.DeleteFunc(slices.Clone(station.Stores()), func(s *store.Reader) bool { return len(s.Extent()) == 0 })
	if len(stores) == 0 {
		stores = station.Stores()[:1]
	}
	if files, _ := os.ReadDir(dir); len(stores) > 1 && slices.ContainsFunc(files, func(f os.DirEntry) bool { return f.Name() != "lost+found" }) {
		return fmt.Errorf("back up to %s: the folder is not empty (name a new or empty folder)", dir)
	}
	target := dir
	for _, s := range stores {
		if len(stores) > 1 {
			target = filepath.Join(dir, filepath.Base(s.Dir()))
		}
		stats, before := s.Stats(), archive.Fetched()
		endProgress := a.pollProgress(func() (done, total int64) {
			return int64(float64(stats.Samples) * min(float64(archive.Fetched()-before)/float64(stats.Bytes+1), 1)), stats.Samples
		})
		err := s.Backup(ctx, target)
		if endProgress(); err != nil {
			return err
		}
		if err := copyCorrections(target, archive.CorrectionsOf(s)); err != nil {
			return fmt.Errorf("back up the corrections to %s: %w", target, err)
		}
		a.tell("copied %d samples to %s", stats.Samples, target)
	}
	if len(stores) > 1 {
		a.tell("the station has had %d stores: --store %s reads them as one, and a logger can go on in %s", len(stores), dir, target)
	}
	return nil
}

func copyCorrections(target string, from correction.Folder) error {
	dir, err := disk.OpenFolder(target)
	if err != nil {
		return err
	}
	defer dir.Release()
	names, err := from.List()
	for i := 0; i < len(names) && err == nil; i++ {
		err = correction.Copy(correction.OfStore{Dir: dir}, from, names[i])
	}
	return err
}
