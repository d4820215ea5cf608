package computed

import (
	"errors"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// importStage computes channels from a capture, and from what other devices stored at the time.
type importStage struct {
	*stage
	stored   func() (*store.Reader, error)
	from, to daq.Time // of the capture so far; to is exclusive
}

func (all Channels) startImport(host pipeline.StageHost, stored func() (*store.Reader, error)) pipeline.Stage {
	return &importStage{stage: newStage(all, host), stored: stored}
}

func (s *importStage) read(use func(*store.Reader) error) {
	reader, err := s.stored()
	if err == nil {
		err = errors.Join(use(reader), reader.Close())
	}
	s.report(s.to, err)
}

// Observe implements [pipeline.Stage].
func (s *importStage) Observe(block *daq.Block) {
	if s.to == 0 {
		own := slices.DeleteFunc(slices.Clone(s.channels), func(c *Channel) bool { return c.name.Device != block.Device })
		if len(own) == 0 {
			return // the capture is of a device that only "with" names
		}
		s.stage = newStage(own, s.host)
		s.from, s.to = block.Time(0), block.Time(0)
		s.read(func(reader *store.Reader) error { return s.engine.recall(reader, s.from) })
	}
	s.stage.Observe(block)
	others := store.Query{
		From: s.to, To: max(s.to, block.Time(block.Len()-1)+1),
		Match: func(series daq.Series) bool { return series.Device != block.Device && s.engine.reads(series) },
	}
	s.to = others.To
	if len(s.engine.recents) > 0 {
		s.read(func(reader *store.Reader) error { return s.engine.replay(reader, others) })
		s.engine.settle(block.Time(0))
		s.engine.forget(block.Time(0))
	}
}

// Finish implements [pipeline.Stage]. Stored samples after the capture may have been
// computed by another formula. An event at the capture's end then names that one again.
func (s *importStage) Finish() {
	s.stage.Finish()
	for _, c := range s.channels {
		if !s.members[c.name].announced {
			continue
		}
		s.read(func(reader *store.Reader) error {
			formulas, err := change.InForce(reader, change.Formula, c.name.Device, c.name.Name, s.from-1, s.to)
			formulas = slices.DeleteFunc(formulas, func(f change.Change) bool { return f.At == s.from && f.To == c.definition() })
			if err != nil || len(formulas) == 0 {
				return err
			}
			later, err := reader.Series(store.Query{From: s.to, Match: c.name.Matches})
			if latest := formulas[len(formulas)-1].To; len(later) > 0 && latest != c.definition() {
				s.announce(c.name, s.to, latest)
			}
			return err
		})
	}
}
