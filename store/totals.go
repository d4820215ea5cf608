package store

import (
	"slices"

	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
)

// totalsAfter returns the totals as they will be when segments are replaced, or nil if they have to be counted anew.
func (u *upkeep) totalsAfter(old, with []*segment.Segment) *catalog.Totals {
	if u.vol.totals == nil || old[0].Sealed() && statsOf(old).Samples == statsOf(with).Samples {
		return u.vol.totals
	}
	if u.vol.writable() != nil {
		return nil
	}
	r := u.vol.reader()
	defer r.closeFiles()
	totals := r.totals.Clone()
	// whole returns an index that lists all that the catalog expects, or nil.
	whole := func(s *segment.Segment) *segment.Contents {
		if c, err := r.open(s); err == nil && len(r.damage) == 0 {
			return c
		}
		return nil
	}
	switch {
	case !old[0].Sealed():
		for _, s := range with {
			c := whole(s)
			if c == nil {
				return nil
			}
			totals.Add(c)
		}
	case len(old) > 1 || len(with) > 0: // damage has cost samples
		return nil
	default:
		rest := slices.DeleteFunc(slices.Clone(r.segments), func(s *segment.Segment) bool { return !s.Sealed() || s == old[0] })
		if !totals.Remove(old[0], rest, whole) {
			return nil
		}
	}
	return totals
}

// countTotals reads every index if the totals are unknown: after damage, a crash amid sealing, or an upgrade.
func (u *upkeep) countTotals() error {
	if u.vol.totals != nil || u.vol.writable() != nil { // only the upkeep changes them
		return nil
	}
	r := u.vol.reader()
	defer r.closeFiles()
	r.vol = u.vol // so that damage is repaired
	totals := catalog.NewTotals()
	for _, s := range r.segments {
		if !s.Sealed() || s.Samples.N == 0 {
			continue
		}
		c, err := r.open(s)
		if err == nil {
			totals.Add(c)
		} else {
			err = r.skip(&segment.Loss{Segment: s, Flaw: err})
		}
		if err != nil || len(r.damage) > 0 || u.ctx.Err() != nil {
			return err
		}
	}
	u.vol.mu.Lock()
	u.vol.totals = totals
	u.vol.mu.Unlock()
	u.vol.catalogStale.Store(true)
	return nil
}
