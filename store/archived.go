package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/manifest"
	"github.com/daq/daq/store/internal/segment"
)

func init() {
	archiving.Link = archiving.Store[Writer, Reader, Query]{Open: openArchived, Peek: peekArchived, Streams: archivedStreams, NewShipper: newShipper}
}

// archived is where a Reader finds the segments of a store in an archive.
type archived struct {
	*manifest.Manifest
	ctx    context.Context
	atOnce bool    // each object is fetched whole, for a read that has no cache
	whole  *Reader // that this one is a part of, or nil
}

func openArchived(ctx context.Context, folder archiving.Folder) (*Reader, error) {
	m, err := manifest.Load(ctx, folder)
	switch {
	case errors.Is(err, ErrNewerFormat):
		return nil, fmt.Errorf("open store %s: %w (install the release of daq that wrote it, or a later one)", folder, err)
	case err != nil:
		return nil, fmt.Errorf("open store %s: %w", folder, err)
	case m.Rebuilt != nil && len(m.Objects) == 0 && errors.Is(m.Rebuilt.Flaw, fs.ErrNotExist):
		return nil, fmt.Errorf("open store %s: %w (nothing has been archived there)", folder, fs.ErrNotExist)
	}
	r := readArchived(ctx, m, m.Objects...)
	if r.totals = m.Totals; m.Rebuilt != nil {
		r.findings = append(r.findings, *m.Rebuilt)
	}
	return r, nil
}

func peekArchived(ctx context.Context, folder archiving.Folder) (*Reader, error) {
	m, err := manifest.Peek(ctx, folder)
	if err != nil {
		return nil, fmt.Errorf("read the manifest of %s: %w", folder, err)
	}
	return readArchived(ctx, m), nil
}

func archivedStreams(whole *Reader) (*Reader, []ranges.Range) {
	r := readArchived(whole.archived.ctx, whole.archived.Manifest, whole.archived.Of(segment.Stream)...)
	r.archived.whole = whole
	return r, segment.ExtentOf(r.segments)
}

// readArchived returns a view of some of a manifest's objects.
func readArchived(ctx context.Context, m *manifest.Manifest, objects ...*manifest.Object) *Reader {
	r := &Reader{archived: &archived{Manifest: m, ctx: ctx}, store: m.Store, state: m.State}
	for _, o := range objects {
		r.segments = append(r.segments, o.Segment)
	}
	return r
}

// note keeps these apart from the store's own notes, which a restored store gets.
func (a *archived) note(key string) string {
	switch {
	case a == nil:
	case key == archiving.ContactNote:
		return a.Contact
	case key == archiving.CompleteNote:
		return strconv.FormatUint(a.Complete, 10)
	case key == archiving.RebuiltNote && a.Rebuilt != nil:
		return a.Rebuilt.String()
	}
	return ""
}
