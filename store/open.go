package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/daq/daq"
)

// maxUnsealed is how many live segments a crash loop may leave before Open seals them itself.
const maxUnsealed = 16

// Open creates or opens a store, repairs what a crash or damage left, and commits every Flush until Close.
func Open(dir string, options Options) (*Writer, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = makeFolder(dir)
	}
	if err != nil {
		return nil, fmt.Errorf("create store: %w (name a folder that this user may write to)", err)
	}
	claim := new(claim)
	err = claim.take(dir)
	if errors.Is(err, ErrLocked) {
		return nil, fmt.Errorf("open store %s: %w (stop the other daq, or give this one a store of its own)", dir, err)
	}
	if err != nil {
		return nil, fmt.Errorf("lock store %s: %w", dir, err)
	}
	inv, err := takeInventory(dir)
	if err != nil {
		return nil, errors.Join(err, claim.release())
	}
	w := newWriter(inv, options)
	w.claim = claim
	if err = w.takeOver(inv); errors.Is(err, os.ErrPermission) {
		releaseFiles(w.segments)
		return nil, errors.Join(fmt.Errorf("open store: %w (run daq as the owner of %s)", err, dir), claim.release())
	}
	// A disk that is full or failing may recover, and until then samples wait in memory.
	w.upkeep.warn(err)
	w.socket.listen()
	w.loops.Go(w.commits.loop)
	w.loops.Go(w.upkeep.loop)
	return w, nil
}

func newWriter(inv *inventory, options Options) *Writer {
	for inv.store == 0 {
		inv.store = rand.Uint64()
	}
	if inv.state.serial++; inv.uncertain {
		inv.state.skipAhead()
	}
	now := time.Now()
	w := &Writer{
		dir: inv.dir, store: inv.store, history: inv.history, started: now.Add(-inv.state.uptime),
		inbox: inbox{trays: map[daq.Series]*tray{}}, stop: make(chan struct{}),
		segments: inv.segments, state: inv.state, saved: inv.state,
		committed: make(chan struct{}), suspects: map[string]bool{}, stats: Stats{Committed: now, Attempted: now},
	}
	_, w.diskSize, _ = diskSpace(w.dir)
	w.options.Store(options.withDefaults())
	w.socket = &socket{dir: w.dir, log: w.options.Load().Log, changed: make(chan struct{})}
	w.commits = committer{Writer: w, outbox: newOutbox(w.store, w.state.next, w.history.clone()), retime: make(chan struct{}, 1), growth: growth{since: now}}
	w.upkeep = keeper{Writer: w, wake: make(chan struct{}, 1), leftovers: inv.leftovers}
	w.shutDown = sync.OnceValue(w.close)
	return w
}

// takeOver does what cannot wait for the upkeep, which seals and repairs in the background.
func (w *Writer) takeOver(inv *inventory) error {
	for _, s := range inv.suspects {
		w.suspect(s)
	}
	// The temporary ones may bear the names of files that are about to be made.
	w.upkeep.removeLeftovers()
	w.upkeep.measureDisk()
	var errs []error
	for _, f := range inv.findings {
		err := setAside(w.dir, f)
		if err == nil {
			w.upkeep.leftovers = append(w.upkeep.leftovers, f.file)
		}
		errs = append(errs, err)
	}
	w.upkeep.removeLeftovers()
	w.reportDamage(inv.findings)
	if err := w.writeCatalog(); err != nil {
		return err
	}
	unsealed := 0
	for _, s := range w.segments {
		if !s.sealed() {
			unsealed++
		}
	}
	if unsealed > maxUnsealed {
		errs = append(errs, w.upkeep.pass())
	}
	w.upkeep.warn(errors.Join(errs...))
	return nil
}

// reportDamage commits its events at once, before the catalog forgets what they are about.
func (w *Writer) reportDamage(findings []finding) {
	for _, f := range findings {
		w.report(w.options.Load().Log.Warn, "the store is damaged", daq.Event{Kind: daq.KindDamage, Detail: f.String(), Lost: f.lost})
	}
	if len(findings) > 0 {
		_ = w.Flush() // it reports its own faults
	}
}
