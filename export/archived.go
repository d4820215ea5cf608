package export

import (
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store"
)

// An archive does not get its samples in order of position. A folder waits for a backlog. It does not wait
// for the streams that an archive lacks on purpose, but remembers where those would be, and takes them if they come.

// untilComplete shortens todo to where an archive has all that it is to get.
func (b *batchRun) untilComplete(todo store.Range) store.Range {
	complete, isArchive := archive.Complete(b.reader)
	if isArchive && complete < todo.To {
		b.warn("the station is still sending a backlog, so the samples from there on are left for a later run")
		todo.To = complete
	}
	return todo
}

// noteHoles adds the positions of a step that have no streams. A trigger's range comes with its streams.
func (b *batchRun) noteHoles(step store.Range) {
	if archive.IsArchived(b.reader) && len(b.Options.Triggers) == 0 {
		_, held := archive.Streams(b.reader)
		b.ledger.Holes = ranges.Union(append(ranges.Subtract([]ranges.Range{ranges.Range(step)}, held), b.ledger.Holes...))
	}
}

// fillHoles writes the streams that have come since, for every selection that has passed their place.
func (b *batchRun) fillHoles(ctx context.Context) error {
	if !archive.IsArchived(b.reader) {
		return nil
	}
	streams, held := archive.Streams(b.reader)
	for _, rest := range ranges.Intersect(b.ledger.Holes, held) {
		for rest.From < rest.To {
			step := ranges.Range{From: rest.From, To: min(rest.To, rest.From+uint64(b.fileRows), b.ledger.Cursors.After(rest.From))}
			staged, err := b.writeLate(ctx, streams, step)
			if err == nil {
				b.ledger.Holes = ranges.Subtract(b.ledger.Holes, []ranges.Range{step})
			}
			if err := b.replace(staged, err); err != nil {
				return err
			}
			rest.From = step.To
		}
	}
	return nil
}

// writeLate stages the series that are streams at some positions. The folder has the others already.
func (b *batchRun) writeLate(ctx context.Context, streams *store.Reader, step ranges.Range) (stagedFiles, error) {
	query := b.Options.query()
	query.Positions, query.Match = []store.Range{store.Range(step)}, func(s daq.Series) bool { return b.ledger.Cursors.Written(s) >= step.To }
	series, err := streams.Series(query)
	if err != nil {
		return stagedFiles{}, err
	}
	var late folder.Selection
	for _, s := range series {
		late.Channels = append(late.Channels, s.Device+"."+s.Channel)
	}
	query.Match = func(s daq.Series) bool { return slices.Contains(late.Channels, s.Device+"."+s.Channel) }
	staged, err := b.writeSamples(ctx, b.history, query)
	for i := 0; i < len(staged.files) && err == nil; i++ {
		if c := staged.files[i].Contents; c != nil { // for a later correction
			c.Selection, c.Ahead = late, nil
			c.Stored, err = b.countStored(c)
		}
	}
	return staged, err
}
