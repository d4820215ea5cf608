package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// Batch adds the samples that are new to a folder, as a file per date and
// device. Over crashes, reruns, late data and changes of Devices or Channels,
// every sample ends up in exactly one file of the batch's format.
type Batch struct {
	Dir string
	// Options may not ask for Every, Wide or LineProtocol. From and To must stay
	// the same for a folder.
	Options Options
	// Consumer is the batch's name for Cursor.
	Consumer string
	// Cursor keeps the progress in the store. It is nil for a run by hand, which goes by the folder's ledger alone.
	// With a Cursor, what went to an earlier disk is not written again, a target
	// that has vanished is an error, and retention learns what has been taken.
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

// batchRun is one run of a Batch. It works in rounds, each of which takes a
// range of the store's positions and is committed as a whole.
type batchRun struct {
	Batch
	reader     *store.Reader
	fileRows   int64
	folder     *folder
	ledger     ledger
	note       note
	identities identities
	progress   meter
	result     Result
}

// prepare completes and checks the options.
func (b *batchRun) prepare() error {
	if b.Options.Format == "" && b.hasLedger(Parquet) && !b.hasLedger(CSV) {
		b.Options.Format = Parquet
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
	case o.Wide || o.Every != 0:
		return OptionError("a folder holds single samples, so it takes neither --wide nor --every (use -o FILE)")
	case b.Cursor != nil:
		return nil // a configured device may have yet to deliver
	}
	return o.selection().checkNames(b.reader, nil)
}

func (b *batchRun) export(ctx context.Context) (err error) {
	if err := b.findTarget(); err != nil {
		return err
	}
	if b.folder, err = openFolder(ctx, b.Dir, hiddenPrefix(b.reader.ID(), b.Options.Format)); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, b.folder.close()) }()
	if err := b.resume(); err != nil {
		return err
	}
	todo := store.Range{From: b.ledger.Marks.of(b.Options.selection()), To: endOf(b.reader.Extent())}
	if todo.From > todo.To && b.Cursor == nil {
		b.warn("the folder has been filled from a later state of this store, so nothing is taken from this copy (for all of it, export to another folder)")
	}
	if todo.From >= todo.To {
		return nil
	}
	return b.catchUp(ctx, todo)
}

func (b *batchRun) catchUp(ctx context.Context, todo store.Range) (err error) {
	if b.Options.Format == Parquet {
		if b.identities, err = readIdentities(b.reader, b.Options.query()); err != nil {
			return err
		}
	}
	if b.Options.Progress != nil {
		series, err := b.reader.Series(b.query(todo))
		if err != nil {
			return err
		}
		b.progress = meter{report: b.Options.Progress, total: countSamples(series)}
	}
	for todo.From < todo.To {
		round, err := b.nextRound(todo)
		if err != nil {
			return err
		}
		if err := b.writeRound(ctx, round); err != nil {
			return err
		}
		todo.From = round.To
	}
	b.progress.finish()
	return nil
}

// query selects what is still to be written among some positions.
func (b *batchRun) query(positions store.Range) store.Query {
	query, selected, marks := b.Options.query(), b.Options.selection(), b.ledger.Marks
	query.Positions = []store.Range{positions}
	query.Match = func(s daq.Series) bool { return selected.matches(s) && marks.written(s) < positions.To }
	return query
}

// nextRound returns as much of todo as keeps every file within fileRows. It
// ends at the next mark, so that a series is wanted for all of it or none.
func (b *batchRun) nextRound(todo store.Range) (store.Range, error) {
	todo.To = min(todo.To, b.ledger.Marks.after(todo.From))
	round := store.Range{From: todo.From, To: min(todo.To, todo.From+uint64(b.fileRows))}
	for round.To < todo.To {
		longer := store.Range{From: round.From, To: min(todo.To, round.To+(round.To-round.From))}
		tooLarge := func(device []store.Summary) bool { return countSamples(device) > b.fileRows }
		if series, err := b.reader.Series(b.query(longer)); err != nil || slices.ContainsFunc(byDevice(series), tooLarge) {
			return round, err
		}
		round = longer
	}
	return round, nil
}

// writeRound writes hidden files, commits them in the ledger, and only then
// gives them their names. The store hears of it last, so no crash loses a sample.
func (b *batchRun) writeRound(ctx context.Context, round store.Range) error {
	files, written, err := b.writeFiles(ctx, b.query(round))
	if err == nil {
		err = b.commit(round, files)
	}
	// The ledger on the disk decides whether the files are named or removed.
	_, settleErr := b.folder.settle()
	if err := cmp.Or(err, settleErr); err != nil {
		return err
	}
	b.result.Rows += written.Rows
	b.result.Files += len(files)
	b.result.Warnings = append(b.result.Warnings, written.Warnings...)
	return b.tellStore()
}

func (b *batchRun) commit(round store.Range, files []stagedFile) error {
	last, err := lastSample(b.reader, round)
	if err != nil {
		return err
	}
	if last.Position >= b.ledger.Witness.Position {
		b.ledger.Witness = last
	}
	b.ledger.Marks = b.ledger.Marks.with(mark{b.Options.selection(), round.To})
	b.ledger.Staged = files
	return b.folder.save(b.ledger)
}

func endOf(ranges []store.Range) uint64 {
	if len(ranges) == 0 {
		return 0
	}
	return ranges[len(ranges)-1].To
}
