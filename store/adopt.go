package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/manifest"
	"github.com/daq/daq/store/internal/ranges"
	"github.com/daq/daq/store/internal/segment"
)

// A store's ID does not say that an archived store is the same one: a card may have been cloned, an old image
// put back, or a backup restored twice. Then the same positions hold other samples. So the samples decide.

// kinship is how an archived store relates to ours.
type kinship struct {
	// shared is, for each class, the end of the newest object that is known to be ours.
	shared map[segment.Class]uint64
	// parted says that it has samples which ours does not have, at positions which ours has used or will use.
	parted bool
}

func (k kinship) end() uint64 { return max(k.shared[segment.Slow], k.shared[segment.Stream]) }

// adopt returns the manifest of the folder that the view's store goes on in. If none will do, it
// begins another, which leaves to its closest relative what they have in common.
func (s *shipper) adopt(ctx context.Context, r *Reader) (*manifest.Manifest, error) {
	names, _, err := s.Station.List(ctx)
	if err != nil {
		return nil, err
	}
	var own, unused, relative *manifest.Manifest
	var ownKinship, closest kinship
	for _, name := range names {
		if manifest.StoreOf(name) != r.store {
			continue
		}
		m, err := manifest.Load(ctx, s.Station.Sub(name))
		if err != nil {
			return nil, err
		}
		k, err := compare(ctx, r, m)
		inherits := len(m.Inherited[segment.Slow])+len(m.Inherited[segment.Stream]) > 0
		switch {
		case err != nil:
			return nil, err
		case len(m.Objects) == 0:
			unused = m
		case k.parted || inherits && k.end() == 0:
			if relative == nil || k.end() > closest.end() {
				relative, closest = m, k
			}
		case own == nil || k.end() > ownKinship.end():
			own, ownKinship = m, k
		}
	}
	if own != nil {
		if own.Rebuilt != nil {
			s.Tell(own.Rebuilt.String())
		}
		return own, nil
	}
	for number := 1; unused == nil; number++ {
		if name := manifest.FolderName(r.store, number); !slices.Contains(names, name) {
			unused = manifest.New(s.Station.Sub(name), r.store)
		}
	}
	clear(unused.Inherited)
	if relative != nil {
		for class, end := range closest.shared {
			unused.Inherited[class] = ranges.Intersect(relative.Held(class), []ranges.Range{{To: end}})
		}
		s.Tell(fmt.Sprintf("%s has other samples from a copy of this store, so this one goes on in %s (if two loggers have this station's name, rename one)",
			relative.Folder.Base(), unused.Folder.Base()))
	}
	return unused, nil
}

// compare goes back through each class until an object ends with the sample or event that the view has at that position.
func compare(ctx context.Context, r *Reader, m *manifest.Manifest) (kinship, error) {
	k := kinship{shared: map[segment.Class]uint64{}}
	for _, class := range segment.SealedClasses {
		held := r.held(class)
		for _, o := range slices.Backward(m.Of(class)) {
			if o.To > r.state.Next {
				k.parted = true
				continue
			}
			if len(ranges.Touching(held, o.Range)) == 0 {
				continue
			}
			theirs, err := lastOf(readArchived(ctx, m, o))
			var ours []buffer.Run
			if err == nil && len(theirs) > 0 {
				ours, err = r.runs(ranges.Range{From: theirs[0].Position, To: theirs[0].End()})
			}
			if err != nil {
				return k, err
			}
			if len(ours) == 0 { // retention or damage has taken it, here or there
				continue
			}
			if a, b := ours[0], theirs[0]; a.Head.Series == b.Head.Series && a.StartNanos == b.StartNanos &&
				slices.Equal(a.Counts, b.Counts) && slices.Equal(a.Samples, b.Samples) && slices.Equal(a.Events, b.Events) {
				k.shared[class] = o.To
				break
			}
			k.parted = true
		}
	}
	return k, nil
}

// lastOf returns the last sample or event of a view's one segment, unless that is damaged.
func lastOf(r *Reader) ([]buffer.Run, error) {
	c, err := r.open(r.segments[0])
	if err != nil {
		return nil, r.skip(&segment.Loss{Segment: r.segments[0], Flaw: err})
	}
	return r.runs(ranges.Range{From: c.End() - 1, To: c.End()})
}
