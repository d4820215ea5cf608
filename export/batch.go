package export

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/store"
)

// Batch adds the samples that are new to a folder, as a file per date and
// device. Over crashes, reruns, late data and changes of Devices or Channels,
// every sample ends up in exactly one file of the batch's format. After a
// correction, the files that it touches are written again under their names.
type Batch struct {
	Dir string
	// Options may ask only for CSV or Parquet, not for Resample, nor for Every or Wide unless Daily is
	// set. From, To and Triggers must stay the same for a folder.
	Options Options
	// Daily writes, in place of samples, a table of the windows of Options.Every
	// for each station and day, and replaces it whenever the day gains samples.
	Daily bool
	// Consumer is the batch's name for Cursor.
	Consumer string
	// Cursor keeps the progress in the store. It is nil for a run by hand, which goes by the folder's ledger alone.
	// With a Cursor, what went to an earlier disk is not written again, a target
	// that has vanished is an error, retention learns what has been taken,
	// and a folder on the store's disk leaves the store's MinFree alone.
	Cursor *store.Writer
}

// Run writes what r holds and the folder lacks. After an error, Result counts
// the files that were completed, and the next run goes on from there.
func (b Batch) Run(ctx context.Context, r *store.Reader) (Result, error) {
	run := batchRun{Batch: b, reader: r, fileRows: maxFileRows}
	if err := run.prepare(); err != nil {
		return Result{}, err
	}
	if err := run.export(ctx); err != nil {
		return run.result, fmt.Errorf("export to %s: %w%s", b.Dir, err, remedy(err))
	}
	return run.result, nil
}

// maxFileRows keeps a CSV file below the 4 GiB that FAT allows.
const maxFileRows = 1 << 25

// batchRun is one run of a Batch. It works in steps, each of which takes a
// range of the store's positions and is committed as a whole.
type batchRun struct {
	Batch
	reader   *store.Reader
	history  *history.Reader // of reader
	fileRows int64
	folder   *folder.Folder
	ledger   folder.Ledger
	note     batchNote
	progress progressMeter
	result   Result
}

// prepare completes and checks the options.
func (b *batchRun) prepare() error {
	stored := history.Of(b.reader)
	if card, ok := b.Options.View.(history.Card); ok {
		stored, b.Options.View = card.Reader, nil
	}
	b.history = corrected.Of(stored)
	for _, past := range []Format{CSV, Parquet, CSV + ".gz", CSV + ".zst"} {
		if b.Options.Format == "" && b.hasLedger(past) {
			b.Options.Format = past
		}
	}
	o, err := b.Options.checked()
	b.Options = o
	switch {
	case err != nil:
		return err
	case b.Dir == "":
		return OptionError("a batch needs a folder (set dir)")
	case o.Format == LineProtocol:
		return OptionError("a folder holds CSV or Parquet files, not line protocol (use -o FILE)")
	case o.byChannel() || o.Resample != "":
		return OptionError("a folder is added to piece by piece, so it takes neither --resample nor MAT or UFF (use -o FILE)")
	case b.Daily && o.Every == 0:
		return OptionError("a daily table needs the length of its windows (set every)")
	case !b.Daily && (o.Wide || o.Every != 0):
		return OptionError("a folder holds single samples, so it takes neither --wide nor --every (use -o FILE)")
	case o.View != nil:
		return OptionError("a folder holds samples as they were stored, so it does not take --recompute (use -o FILE)")
	case b.Cursor != nil:
		return nil // a configured device may have yet to deliver
	}
	return cmp.Or(o.checkNames(b.history, nil), o.checkTriggers(b.history))
}

// kind names what the batch writes. Each kind has a ledger of its own.
func (b *batchRun) kind(format Format) string {
	if b.Daily {
		return b.Options.windowsName() + "-" + string(format)
	}
	return string(format)
}

func (b *batchRun) export(ctx context.Context) (err error) {
	if err := b.findTarget(); err != nil {
		return err
	}
	// One "sudo daq export" must not lock the service out of its folder.
	owner := disk.OwnerOf(b.reader.Dir(), b.Dir)
	if b.folder, err = folder.Open(ctx, b.Dir, folder.Prefix(archive.Lineage(b.reader), b.kind(b.Options.ending())), owner); err != nil {
		return err
	}
	if disk.Same(b.Dir, b.reader.Dir()) {
		defer func() { b.result.StoreDiskBytes = b.folder.Grown }()
		if b.Cursor != nil {
			b.folder.Room = func() int64 { return b.reader.Stats().FreeBytes - b.Cursor.Stats().MinFree }
		}
	}
	defer func() { err = cmp.Or(err, b.folder.Close()) }()
	if err := b.resume(); err != nil {
		return err
	}
	if err := b.rewrite(ctx); err != nil {
		return err
	}
	todo := store.Range{From: b.ledger.Cursors.Of(b.Options.selection()), To: ranges.End(b.reader.Extent())}
	if todo.From > todo.To && b.Cursor == nil {
		b.warn("the folder has been filled from a later state of this store, so nothing is taken from this copy (for all of it, export to another folder)")
	}
	if err := b.fillHoles(ctx); err != nil {
		return err
	}
	if todo = b.untilComplete(todo); b.Cursor != nil && todo.From < todo.To { // the next run takes the rest
		todo, err = b.history.Settled(todo, daq.TimeOf(time.Now()))
	}
	if err != nil || todo.From >= todo.To {
		return err
	}
	return b.catchUp(ctx, todo)
}

func (b *batchRun) catchUp(ctx context.Context, todo store.Range) (err error) {
	if b.Options.Progress != nil {
		series, err := b.history.Series(b.query(todo))
		if err != nil {
			return err
		}
		b.progress = progressMeter{report: b.Options.Progress, total: countSamples(series)}
	}
	earlier := b.earlierStores()
	for todo.From < todo.To {
		step, written := b.cutAtCopies(todo, earlier)
		if written {
			if err = b.commit(step, nil); err == nil {
				err = b.tellStore()
			}
		} else if step, err = b.nextStep(step); err == nil {
			err = b.writeStep(ctx, step)
		}
		if err != nil {
			return err
		}
		todo.From = step.To
	}
	b.progress.finish()
	return nil
}

// query selects what is still to be written among some positions.
func (b *batchRun) query(positions store.Range) store.Query {
	query, selected, cursors := b.Options.query(), b.Options.selection(), b.ledger.Cursors
	query.Positions = []store.Range{positions}
	query.Match = func(s daq.Series) bool { return selected.Matches(s) && cursors.Written(s) < positions.To }
	return query
}

// nextStep returns as much of todo as keeps every file within fileRows. It
// ends at the next cursor, so that a series is wanted for all of it or none.
func (b *batchRun) nextStep(todo store.Range) (store.Range, error) {
	todo.To = min(todo.To, b.ledger.Cursors.After(todo.From))
	if b.Daily {
		return todo, nil
	}
	step := store.Range{From: todo.From, To: min(todo.To, todo.From+uint64(b.fileRows))}
	for step.To < todo.To {
		longer := store.Range{From: step.From, To: min(todo.To, step.To+(step.To-step.From))}
		tooLarge := func(device []store.Summary) bool { return countSamples(device) > b.fileRows }
		if series, err := b.history.Series(b.query(longer)); err != nil || slices.ContainsFunc(byDevice(series), tooLarge) {
			return step, err
		}
		step = longer
	}
	return step, nil
}

// writeStep writes hidden files, commits them in the ledger, and only then
// gives them their names. The store hears of it last, so no crash loses a sample.
func (b *batchRun) writeStep(ctx context.Context, step store.Range) error {
	staged, err := b.writeFiles(ctx, step)
	if err == nil && b.Cursor != nil {
		err = b.cursor().Flush() // had the logger moved to another disk, copies of these samples would be due there
	}
	if err == nil {
		err = b.commit(step, staged.files)
	}
	if err := b.settle(staged, err); err != nil {
		return err
	}
	return b.tellStore()
}

// settle ends a step, which may have failed. The ledger on the disk decides whether its files are named or removed.
func (b *batchRun) settle(staged stagedFiles, err error) error {
	_, settleErr := b.folder.Settle()
	if err := cmp.Or(err, settleErr); err != nil {
		return err
	}
	b.result.Rows += staged.Rows
	b.result.Files += staged.Files
	b.result.Warnings = append(b.result.Warnings, staged.Warnings...)
	return nil
}

func (b *batchRun) writeFiles(ctx context.Context, step store.Range) (stagedFiles, error) {
	query := b.query(step)
	news, err := b.Options.source(b.history, query, step)
	switch {
	case err != nil:
		return stagedFiles{}, err
	case b.Daily:
		return b.writeTables(ctx, news, query, nil)
	}
	return b.writeSamples(ctx, news, query)
}

// plan prepares one file, which reports its progress as part of the whole run's.
func (b *batchRun) plan(source *history.Reader, query store.Query) (p *plan, err error) {
	p = &plan{Options: b.Options, reader: source, query: query}
	var counted int64
	p.Progress = func(done, _ int64) {
		b.progress.advance(done - counted)
		counted = done
	}
	p.series, err = source.Series(query)
	return p, err
}

// stagedFiles is what a step has written so far.
type stagedFiles struct {
	Result
	files []folder.StagedFile
}

func (s *stagedFiles) add(ctx context.Context, into *folder.Folder, name string, p *plan) error {
	file, err := into.Stage(name, func(w io.Writer) error {
		result, err := p.writeCompressed(ctx, w)
		s.Rows += result.Rows
		for _, warning := range result.Warnings {
			s.Warnings = append(s.Warnings, name+": "+warning)
		}
		return err
	})
	s.files, s.Files = append(s.files, file), s.Files+1
	return err
}

func (b *batchRun) commit(step store.Range, files []folder.StagedFile) error {
	last, err := lastSample(b.reader, step)
	if err != nil {
		return err
	}
	if last.Position >= b.ledger.Witness.Position {
		b.ledger.Witness = last
	}
	b.ledger.Cursors = b.ledger.Cursors.With(folder.Cursor{Selection: b.Options.selection(), Position: step.To})
	b.ledger.Staged = files
	b.noteHoles(step)
	return b.folder.Save(b.ledger)
}
