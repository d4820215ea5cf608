package segment

import (
	"cmp"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// tracksPerPass bounds a Sorter's memory: it holds a record in the making for each.
const tracksPerPass = 48

// Sorter turns records of single samples, however short and mixed, into long
// ones of one series each, with the channels of a device side by side.
type Sorter struct {
	// Within, unless it is zero, is the positions whose samples are taken.
	Within ranges.Range

	records []source
	tracks  []*track // in order of arrival
	byName  map[record.Track]*track
	byHead  map[*record.Head][]*track // one for each series of the head
}

type source struct {
	contents *Contents
	entry    *Entry
}

type track struct {
	record.Track
	number int // in the order of the result
}

// Add notes an intact record, whose file must stay open. They come in order of position.
func (s *Sorter) Add(c *Contents, e *Entry) {
	if s.records = append(s.records, source{c, e}); s.byHead[e.Head] != nil {
		return
	}
	if s.byHead == nil {
		s.byName, s.byHead = map[record.Track]*track{}, map[*record.Head][]*track{}
	}
	var tracks []*track
	for _, head := range e.Heads() {
		t := s.byName[head.Track()]
		if t == nil {
			t = &track{Track: head.Track()}
			s.tracks, s.byName[t.Track] = append(s.tracks, t), t
		}
		tracks = append(tracks, t)
	}
	s.byHead[e.Head] = tracks
}

// Gather reads the records again, in a pass for every few series, and gives their samples to b. It ends when halt fails.
func (s *Sorter) Gather(b *record.Builder, halt func() error) error {
	var rec Loaded
	var cache PageCache
	making := make([]record.Record, min(len(s.tracks), tracksPerPass))
	limit := record.MaxSingles
	if len(s.tracks) > tracksPerPass {
		limit /= 2 // a read of all series holds a record of each
	}
	steady, within := s.steadySeries(), cmp.Or(s.Within, ranges.Range{To: math.MaxUint64})
	for pass, sources := range s.plan() {
		for _, from := range sources {
			if err := cmp.Or(halt(), from.contents.Read(from.entry, &rec, &cache)); err != nil {
				return err
			}
			tracks := s.byHead[from.entry.Head]
			for run, samples := range rec.EachRun() {
				if number := tracks[0].number; number/tracksPerPass == pass {
					into := &making[number%tracksPerPass]
					begins := rec.Kind == wire.Batch || run.Position == from.entry.From
					if run.Head.Resumes && begins && (rec.checked.Kind != wire.Samples || !steady[run.Head.Series]) {
						b.End(into)
					}
					if from, to := max(run.Position, within.From), min(run.End(), within.To); from < to {
						i, j := int(from-run.Position), int(to-run.Position)
						b.Gather(into, run.Slice(i, j), samples[i:j], limit)
					}
				}
				if rec.Kind == wire.Batch {
					tracks = tracks[1:]
				}
			}
		}
		for i := range making {
			b.End(&making[i])
		}
	}
	return nil
}

// steadySeries returns the series that have only one track, and no counts, in a whole live file.
// Their records of earlier formats, which cannot say so themselves, have nothing between them.
func (s *Sorter) steadySeries() map[daq.Series]bool {
	steady := map[daq.Series]bool{}
	if len(s.records) == 0 || s.Within.To > 0 || !s.records[0].contents.ordered || s.records[0].contents.thinned {
		return steady
	}
	for _, t := range s.tracks {
		steady[t.Series] = s.byName[record.Track{Series: t.Series, Fast: !t.Fast}] == nil
	}
	for e := range s.records[0].contents.All() {
		if e.Head.Kind == wire.Counts {
			delete(steady, e.Head.Series)
		}
	}
	return steady
}

// plan numbers the tracks, and returns the records that each pass needs.
func (s *Sorter) plan() [][]source {
	slices.SortStableFunc(s.tracks, func(a, b *track) int { return cmp.Compare(a.Device, b.Device) })
	for i, t := range s.tracks {
		t.number = i
	}
	passes := make([][]source, (len(s.tracks)+tracksPerPass-1)/tracksPerPass)
	for _, from := range s.records {
		for _, t := range s.byHead[from.entry.Head] {
			if pass := &passes[t.number/tracksPerPass]; len(*pass) == 0 || (*pass)[len(*pass)-1] != from {
				*pass = append(*pass, from)
			}
		}
	}
	return passes
}
