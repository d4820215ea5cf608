package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/wire"
)

// Verify checks every checksum, and says in a sentence each what is damaged,
// missing or set aside and which samples that cost.
func (r *Reader) Verify(ctx context.Context) (problems []string, err error) {
	all := slices.Clone(r.findings)
	for _, s := range r.segments {
		findings, err := r.audit(ctx, s, func(*loaded) error { return nil })
		if err != nil {
			return nil, fmt.Errorf("verify %s: %w", r.dir, err)
		}
		if all = append(all, findings...); len(findings) > 0 && r.suspect != nil {
			r.suspect(s)
		}
	}
	for _, f := range all {
		if !errors.Is(f.flaw, errRemoved) {
			problems = append(problems, f.String())
		}
	}
	earlier, err := reports(r.dir)
	return append(problems, earlier...), err
}

// audit visits every intact record of s, unpacked and series by series, and
// returns a finding if there is anything else to say about the file.
func (r *Reader) audit(ctx context.Context, s *segment, visit func(*loaded) error) ([]finding, error) {
	l := loss{segment: s}
	c, err := r.open(s)
	if err != nil && !isFileFault(err) {
		return nil, err
	}
	if l.flaw = err; err == nil {
		if err := l.readAll(ctx, c, visit); err != nil {
			return nil, err
		}
	}
	if l.flaw == nil {
		return nil, nil
	}
	if errors.Is(l.flaw, fs.ErrNotExist) && !r.stillListed(s) {
		l.flaw = errRemoved
	}
	return []finding{l.finding()}, nil
}

func (l *loss) readAll(ctx context.Context, c *contents, visit func(*loaded) error) error {
	l.flaw = c.flaw
	var rec loaded
	for _, e := range bySeries(c) {
		if err := ctx.Err(); err != nil {
			return err
		}
		err := c.read(e, &rec)
		if err == nil {
			err = rec.UnpackAll()
		}
		switch {
		case err == nil:
			l.found.count(e)
			err = visit(&rec)
		case isFileFault(err):
			l.skip(e, err)
			err = nil
		}
		if err != nil {
			return err
		}
	}
	if s := l.segment; l.flaw == nil && s.checksum != 0 && !c.replaced {
		// Damage between the records costs nothing, but a disk that does it once will do it again.
		if sum, err := checksumOf(c.file, c.file.size()); err != nil || sum != s.checksum {
			l.flaw = cmp.Or(err, wire.ErrChecksum)
		}
	}
	return nil
}

// bySeries groups the entries by series, each in order of position.
func bySeries(c *contents) []*entry {
	var order []daq.Series
	groups := map[daq.Series][]*entry{}
	for e := range c.all() {
		if groups[e.head.Series] == nil {
			order = append(order, e.head.Series)
		}
		groups[e.head.Series] = append(groups[e.head.Series], e)
	}
	var entries []*entry
	for _, series := range order {
		entries = append(entries, groups[series]...)
	}
	return entries
}
