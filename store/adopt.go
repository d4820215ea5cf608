package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/manifest"
	"github.com/daq/daq/store/internal/segment"
)

// A store's ID does not say that an archived store is the same one: a card may have been cloned, an old image
// put back, or a backup restored twice. Then the same positions hold other samples. So the samples decide.

// overlap is how an archived store relates to ours.
type overlap struct {
	// shared is, for each class, the end of the newest object that is known to be ours.
	shared map[segment.Class]uint64
	// diverged says that it has samples which ours does not have, at positions which ours has used or will use.
	diverged bool
}

func (k overlap) end() uint64 { return max(k.shared[segment.Slow], k.shared[segment.Stream]) }

// adopt returns the manifest of the folder that the view's store goes on in. If none will do, it
// begins another, which leaves to the one with the largest overlap what they have in common.
func (s *shipper) adopt(ctx context.Context, r *Reader) (*manifest.Manifest, error) {
	names, _, err := s.Station.List(ctx)
	if err != nil {
		return nil, err
	}
	var own, unused, related *manifest.Manifest
	var ownOverlap, closest overlap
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
		case k.diverged || inherits && k.end() == 0:
			if related == nil || k.end() > closest.end() {
				related, closest = m, k
			}
		case own == nil || k.end() > ownOverlap.end():
			own, ownOverlap = m, k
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
	if related != nil {
		for _, class := range segment.SealedClasses {
			if unused.Inherited[class], err = inheritance(ctx, r, related, class, closest.shared[class]); err != nil {
				return nil, err
			}
		}
		s.Tell(fmt.Sprintf("%s has other samples from a copy of this store, so this one goes on in %s (if two loggers have this station's name, rename one)",
			related.Folder.Base(), unused.Folder.Base()))
	}
	return unused, nil
}

// compare goes back through each class until an object ends with the sample or event that the view has at that position.
func compare(ctx context.Context, r *Reader, m *manifest.Manifest) (overlap, error) {
	k := overlap{shared: map[segment.Class]uint64{}}
	for _, class := range segment.SealedClasses {
		held := r.held(class)
		for _, o := range slices.Backward(m.Of(class)) {
			if o.To > r.state.Next {
				k.diverged = true
				continue
			}
			if len(ranges.Touching(held, o.Range)) == 0 {
				continue
			}
			theirs := readArchived(ctx, m, o)
			c, err := theirs.open(o.Segment)
			if err != nil {
				if err = theirs.skip(&segment.Loss{Segment: o.Segment, Flaw: err}); err != nil {
					return k, err
				}
				continue
			}
			_, verdict, err := probe(r, theirs, ranges.Range{From: c.End() - 1, To: c.End()})
			if err != nil {
				return k, err
			}
			if verdict == same {
				k.shared[class] = o.To
				break
			}
			k.diverged = k.diverged || verdict == different
		}
	}
	return k, nil
}

type match int

const (
	onlyTheirs match = iota // retention or damage has taken ours, or ours never got that far
	same
	different
	none // theirs has nothing there
)

// probe finds a sample or event that theirs has early within some positions, and compares it and those just before.
func probe(ours, theirs *Reader, within ranges.Range) (position uint64, _ match, err error) {
	const before = 64 // one count may be the same by chance
	var found []buffer.Run
	for width := uint64(1); len(found) == 0; width *= 16 {
		if found, err = theirs.runs(ranges.Range{From: within.From, To: min(within.From+width, within.To)}); err != nil || len(found) == 0 && width >= within.To-within.From {
			return within.From, none, err
		}
	}
	position = found[0].Position
	compared := ranges.Range{From: position - min(position, before), To: position + 1}
	a, errA := ours.items(compared)
	b, errB := theirs.items(compared)
	verdict := onlyTheirs
	if _, has := a[position]; has {
		verdict = same
	}
	for at, their := range b {
		if our, has := a[at]; has && our != their {
			verdict = different
		}
	}
	return position, verdict, cmp.Or(errA, errB)
}

// item is a sample or an event.
type item struct {
	series daq.Series
	sample daq.Sample
	event  daq.Event
}

func (r *Reader) items(within ranges.Range) (map[uint64]item, error) {
	runs, err := r.runs(within)
	items := map[uint64]item{}
	for _, run := range runs {
		block := daq.Block{Samples: run.Samples, Counts: run.Counts, StartNanos: run.StartNanos, Period: run.Period, Scale: run.Head.Scale}
		for i := range block.Len() {
			items[run.Position+uint64(i)] = item{series: run.Head.Series, sample: block.At(i)}
		}
		for i, event := range run.Events {
			items[run.Position+uint64(i)] = item{event: event}
		}
	}
	return items, err
}

// inheritance returns what a related store has of a class that is ours too. The two may have diverged within the object after the shared ones.
func inheritance(ctx context.Context, r *Reader, related *manifest.Manifest, class segment.Class, shared uint64) ([]ranges.Range, error) {
	objects := related.Of(class)
	if i := slices.IndexFunc(objects, func(o *manifest.Object) bool { return o.To > shared }); i >= 0 {
		theirs := readArchived(ctx, related, objects[i])
		theirs.archived.atOnce = true
		for rest := objects[i].Range; rest.From < rest.To; {
			position, verdict, err := probe(r, theirs, ranges.Range{From: rest.From + (rest.To-rest.From)/2, To: rest.To})
			switch {
			case err != nil:
				return nil, err
			case verdict == same:
				shared, rest.From = position+1, position+1
			default:
				rest.To = position
			}
		}
	}
	return ranges.Intersect(related.Held(class), []ranges.Range{{To: shared}}), nil
}
