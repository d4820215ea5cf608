package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/socket"
)

const (
	// maxUnsealed is how many live segments a crash loop may leave before Open seals them itself.
	maxUnsealed = 16
	// startCopying is how long Open copies from the standby before it leaves the rest to the background.
	startCopying = 2 * time.Second
)

var errHung = errors.New("the store's disk does not answer (thaw it, or check it)")

// Open creates or opens a store, repairs what a crash or damage left, and commits every Flush until Close.
func Open(dir string, options Options) (*Writer, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("open store: %w", err)
	}
	now := time.Now()
	w := &Writer{
		path: dir, ends: map[uint64]uint64{}, notes: map[string]string{}, inbox: buffer.Inbox{Stirred: wait.NewSignal()},
		retime: wait.NewSignal(), again: wait.NewSignal(), stop: make(chan struct{}),
	}
	w.options.Store(options.withDefaults())
	w.socket = socket.New(dir, w.log())
	w.commits = &committer{inbox: &w.inbox, growth: growth{since: now}}
	w.shutDown = sync.OnceValue(w.close)
	w.standby.load(options.Standby, mounts.Resolve(dir))
	// A logger that was stopped on a frozen disk has gone to the standby, and answers no more.
	w.hung = w.standby.InUse && !socket.Answers(dir)
	if err := w.enterPath(false); err != nil {
		// A disk that has served before is waited for. Anything else is a mistake that the user must hear of.
		if w.standby.Mount == "" || errors.Is(err, ErrLocked) || errors.Is(err, ErrNewerFormat) {
			return nil, err
		}
		if failure := w.doWithout(err); errors.Is(failure, ErrLocked) {
			return nil, failure
		} else if failure != nil {
			return nil, err
		}
	}
	for more := len(w.sources) > 0; more && time.Since(now) < startCopying; {
		more, _ = w.round(ordinary) // it reports its own faults
	}
	w.remember(ordinary)
	w.loops.Go(w.loop)
	return w, nil
}

// openVolume locks a folder and takes stock of it, without changing it. The volume takes over the handle.
func (w *Writer) openVolume(dir *disk.Folder) (_ *volume, _ *catalog.Inventory, err error) {
	unlock, err := dir.Lock()
	if errors.Is(err, ErrLocked) && w.hung {
		return nil, nil, errHung
	}
	if errors.Is(err, ErrLocked) {
		return nil, nil, fmt.Errorf("open store %s: %w (stop the other daq, or give this one a store of its own)", dir.Name(), err)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("lock store %s: %w", dir.Name(), err)
	}
	// A failing disk is taken, in the hope that it recovers, only by a start that has nowhere else to go.
	mustWork, patience := w.volume != nil || w.standby.Mount != "", time.Duration(math.MaxInt64)
	if mustWork {
		patience = frozenAfter
	}
	switch err := dir.Probe(catalog.FileName, patience, unlock); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		w.hung = true
		return nil, nil, errHung
	case errors.Is(err, fs.ErrPermission):
		return nil, nil, errors.Join(fmt.Errorf("open store: %w (run daq as the owner of %s)", err, dir.Name()), unlock())
	case err != nil && !disk.IsFull(err) && mustWork:
		return nil, nil, errors.Join(fmt.Errorf("write to %s: %w (check its disk, and mount it for writing)", dir.Name(), err), unlock())
	}
	inv, err := catalog.TakeInventory(dir)
	if err != nil {
		return nil, nil, errors.Join(err, unlock())
	}
	inv.Complete()
	v := &volume{
		dir: dir, unlock: unlock, isNew: inv.Store == 0, inbox: &w.inbox, options: &w.options,
		untidy: wait.NewSignal(), committed: make(chan struct{}), suspects: map[string]bool{},
	}
	_, v.diskSize, _ = dir.Space()
	return v, inv, nil
}

// load fills a volume that is not yet in use.
func (v *volume) load(inv *catalog.Inventory) {
	for inv.Store == 0 {
		inv.Store = rand.Uint64()
	}
	if inv.State.Serial++; inv.Uncertain {
		inv.State.SkipAhead()
	}
	now := time.Now()
	v.store, v.coverage, v.segments, v.state, v.saved = inv.Store, inv.Coverage, inv.Segments, inv.State, inv.State
	if v.totals = inv.Totals; len(inv.Segments) == 0 {
		v.totals = catalog.NewTotals()
	}
	v.started, v.stats = now.Add(-inv.State.Uptime), Stats{Committed: now, Attempted: now}
}

// takeOver does what cannot wait for the background.
func (u *upkeep) takeOver(inv *catalog.Inventory) {
	for _, s := range inv.Suspects {
		u.vol.suspect(s)
	}
	// The temporary ones may bear the names of files that are about to be made.
	u.removeLeftovers()
	u.measureDisk()
	var errs []error
	for _, f := range inv.Findings {
		err := segment.SetAside(u.vol.dir, f)
		if err == nil {
			u.leftovers = append(u.leftovers, f.File)
		}
		errs = append(errs, err)
	}
	u.removeLeftovers()
	u.reportDamage(inv.Findings)
	if err := u.vol.writeCatalog(); err != nil {
		u.warn(err) // a disk that is full or failing may recover
		return
	}
	unsealed := 0
	for _, s := range u.vol.segments {
		if !s.Sealed() {
			unsealed++
		}
	}
	if unsealed > maxUnsealed {
		errs = append(errs, u.pass())
	}
	u.warn(errors.Join(errs...))
}

// reportDamage commits its events at once, before the catalog forgets what they are about.
func (u *upkeep) reportDamage(findings []segment.Finding) {
	for _, f := range findings {
		u.vol.report(u.vol.options.Load().Log.Warn, "the store is damaged", daq.Event{Kind: daq.KindDamage, Detail: f.String(), Lost: f.Lost})
	}
	if len(findings) > 0 {
		_ = u.flush() // it reports its own faults
	}
}
