package export

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// rewrite writes the files again that corrections have changed since the last run. Cut short, it begins anew.
func (b *batchRun) rewrite(ctx context.Context) error {
	list, err := b.history.Corrections()
	news := list.Without(b.ledger.Corrections)
	if err != nil || len(news) == 0 {
		return err
	}
	touched := map[named.Channel][]correction.Span{}
	for _, entry := range news {
		for _, t := range entry.Touched {
			touched[t.Channel] = append(touched[t.Channel], t.Span)
		}
	}
	if b.Daily {
		err = b.rewriteTables(ctx, touched)
	} else {
		err = b.rewriteSamples(ctx, touched)
	}
	if err != nil {
		return err
	}
	b.ledger.Corrections, b.ledger.Staged = append(b.ledger.Corrections, news.IDs()...), nil
	return b.folder.Save(b.ledger)
}

// replace gives staged files the places of those that have their names.
func (b *batchRun) replace(staged stagedFiles, err error) error {
	if err == nil {
		b.ledger.Staged = staged.files
		err = b.folder.Save(b.ledger)
	}
	return b.settle(staged, err)
}

// queryTouched selects, in one time, the touched samples that were written before a position.
func (b *batchRun) queryTouched(touched map[named.Channel][]correction.Span, within correction.Span, before uint64) store.Query {
	query := b.Options.query()
	within, selected := within.Cut(correction.SpanOf(query.From, query.To)), query.Match
	return store.Query{From: within.From, To: within.To, Positions: []store.Range{{To: before}}, Match: func(s daq.Series) bool {
		return selected(s) && slices.ContainsFunc(touched[named.ChannelOf(s)], func(t correction.Span) bool { return !t.Cut(within).Empty() })
	}}
}

func timesOf(touched map[named.Channel][]correction.Span) []correction.Span {
	return correction.Union(slices.Concat(slices.Collect(maps.Values(touched))...))
}

func (b *batchRun) rewriteTables(ctx context.Context, touched map[named.Channel][]correction.Span) error {
	isTouched := func(s daq.Series) bool { return touched[named.ChannelOf(s)] != nil }
	days, times := window.Days(b.Options.Zone), timesOf(touched)
	for i, span := range times { // so that no table is written twice
		times[i].From = max(days.Start(span.From), 1)
	}
	for _, span := range correction.Union(times) {
		query := b.queryTouched(touched, span, b.ledger.Cursors.End())
		source, err := b.Options.source(b.history, query, history.Everything)
		if err == nil {
			err = b.replace(b.writeTables(ctx, source, query, isTouched))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *batchRun) rewriteSamples(ctx context.Context, touched map[named.Channel][]correction.Span) error {
	// A result that is computed again goes with its input, which may lie in the file before.
	const margin = daq.Time(60e6)
	files, err := b.folder.Listed(func(file *folder.Contents) bool {
		held := correction.Span{From: file.First - margin, To: file.Last + margin}.Cut(correction.SpanOf(file.From, file.To))
		for c, spans := range touched {
			if c.Device == file.Device && file.Matches(daq.Series{Station: file.Station, Device: c.Device, Channel: c.Name}) &&
				slices.ContainsFunc(spans, func(s correction.Span) bool { return !s.Cut(held).Empty() }) {
				return true
			}
		}
		return false
	})
	for i := 0; i < len(files) && err == nil; i++ {
		err = b.writeAgain(ctx, files[i])
	}
	for _, span := range timesOf(touched) {
		if err != nil || *b.ledger.Unlisted == 0 {
			break
		}
		first, found, readErr := b.history.FirstTime(b.queryTouched(touched, span, *b.ledger.Unlisted))
		if err = readErr; found {
			b.warn(fmt.Sprintf("the samples from %v on have been corrected, but some are in files that an early release wrote or that went to another disk, "+
				"and those stay as they are (export that time to a new folder)", first))
			break
		}
	}
	return err
}

// writeAgain replaces a file, unless that has samples that the store no longer has.
func (b *batchRun) writeAgain(ctx context.Context, file *folder.Contents) error {
	stored, err := b.countStored(file)
	if err != nil {
		return err
	}
	if stored < file.Stored {
		b.warn(file.Name + " stays without the latest correction, since the store no longer has all of its samples (export that time from an archive or backup)")
		return nil
	}
	if stored > file.Stored && archive.IsArchived(b.reader) {
		b.warn(file.Name + " stays without the latest correction, since it would repeat streams that the archive got later (export that time to a new folder)")
		return nil
	}
	source, query, err := b.sourceOf(b.history, file)
	if err != nil {
		return err
	}
	var staged stagedFiles
	p, err := b.plan(source, query)
	if err == nil {
		err = staged.add(ctx, b.folder, file.Name, p)
	}
	return b.replace(staged, err)
}

func (b *batchRun) sourceOf(all *history.Reader, file *folder.Contents) (*history.Reader, store.Query, error) {
	step := store.Range{From: file.Positions[0], To: file.Positions[1]}
	query := store.Query{Match: file.Matches, From: file.From, To: file.To, Positions: []store.Range{step}}
	source, err := b.Options.source(all, query, step)
	return source, query, err
}

// countStored counts those of a file's samples that the store has.
func (b *batchRun) countStored(file *folder.Contents) (n int64, _ error) {
	source, query, err := b.sourceOf(b.history.Stored(), file)
	if err != nil {
		return 0, err
	}
	for block, err := range source.Blocks(query) {
		if err != nil {
			return 0, err
		}
		n += int64(block.Len())
	}
	return n, nil
}
