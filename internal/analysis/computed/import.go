package computed

import (
	"errors"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// importStage computes a channel from a capture, and from what other devices stored at the time.
type importStage struct {
	*stage
	stored   func() (*store.Reader, error)
	from, to daq.Time // of the capture so far; to is exclusive
}

func (c *Channel) startImport(host pipeline.Host, stored func() (*store.Reader, error)) pipeline.Stage {
	return &importStage{stage: newStage(c, host), stored: stored}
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
	if block.Device != s.name.device {
		return // the capture is of a device that only "with" names
	}
	if s.to == 0 {
		s.from, s.to = block.Time(0), block.Time(0)
		s.read(func(reader *store.Reader) error { return s.engine.recall(reader, s.from) })
	}
	s.stage.Observe(block)
	others := store.Query{
		From: s.to, To: max(s.to, block.Time(block.Len()-1)+1),
		Match: func(series daq.Series) bool { return series.Device != block.Device && s.engine.reads(series) },
	}
	s.to = others.To
	if len(s.engine.histories) > 0 {
		s.read(func(reader *store.Reader) error { return s.engine.replay(reader, others) })
		s.engine.settle(block.Time(0))
		s.engine.forget(block.Time(0))
	}
}

// Finish implements [pipeline.Stage]. Stored samples after the capture may have been
// computed by another formula. An event at the capture's end then names that one again.
func (s *importStage) Finish() {
	s.stage.Finish()
	if !s.announced {
		return
	}
	s.read(func(reader *store.Reader) error {
		own := definition.Event(s.from, s.name.device, s.name.channel, s.definition())
		var latest daq.Event
		for event, err := range reader.Events(0, s.to) {
			if err != nil {
				return err
			}
			if channel, _, _ := definition.Of(event); (name{event.Device, channel}) == s.name && event != own && event.Time >= latest.Time {
				latest = event
			}
		}
		later, err := reader.Series(store.Query{From: s.to, Match: s.name.matches})
		if len(later) > 0 && latest.Time != 0 && latest.Detail != own.Detail {
			latest.Time = s.to
			s.host.Record(latest)
		}
		return err
	})
}
