package statistic

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	// noteEvery is how often the note may change. Writing it with every commit would wear the disk.
	noteEvery = time.Minute
	// maxReplay is how far beyond the noted window samples are read again. There are more only if the stage was not running.
	maxReplay = time.Hour
)

// stage takes the statistics of one table for the running logger. It saves no sums: its note says only from
// when on windows lack results, and a start reads their samples again. So they are whole, however it stopped.
type stage struct {
	host    pipeline.StageHost
	members []*member
	byInput map[named.Channel][]*member
	zeros   map[named.Channel]correction.Steps // of the inputs

	resumed bool
	from    daq.Time // results before this time are not its to give
	stored  map[resultKey]daq.Time
	// given counts the stored results of each window. Their epochs need not be their samples': those from a standby get new ones.
	given map[windowKey]int

	now, noted, notedAt daq.Time
}

type member struct {
	*engine
	patience analysis.Patience
}

// resultKey names results whose times must rise.
type resultKey struct {
	named.Channel
	epoch uint32
}

type windowKey struct {
	named.Channel
	start daq.Time
}

func (all Rules) start(host pipeline.StageHost) pipeline.Stage {
	s := &stage{host: host, byInput: map[named.Channel][]*member{}, zeros: map[named.Channel]correction.Steps{}, from: math.MinInt64, stored: map[resultKey]daq.Time{}}
	s.given = map[windowKey]int{}
	for _, r := range all {
		m := &member{engine: s.newEngine(r)}
		s.members = append(s.members, m)
		for _, input := range r.Inputs {
			key := input.Key()
			s.byInput[key], s.zeros[key] = append(s.byInput[key], m), correction.Live(host, key)
		}
	}
	return s
}

func (s *stage) newEngine(r *Rule) *engine {
	e := newEngine(r, s.emit)
	e.zeros = s.zeros
	return e
}

func (s *stage) note() string { return "statistic/" + s.members[0].Outputs[0].String() }

// emit stores a result, unless an earlier run has.
func (s *stage) emit(result *daq.Block) {
	t := result.Time(0)
	if key := (windowKey{named.ChannelOf(result.Series), t}); s.given[key] > 0 {
		s.given[key]--
	} else if t >= s.from && t > s.stored[resultKey{named.ChannelOf(result.Series), result.Epoch}] {
		s.host.Append(result)
	}
}

// resume reads the samples of the windows that the run before left open, and of the present one.
func (s *stage) resume(now daq.Time) {
	if s.resumed {
		return
	}
	s.resumed, s.now = true, now
	reader, err := s.host.Reader()
	if err == nil {
		err = errors.Join(s.replay(reader, now), reader.Close())
	}
	if first := s.members[0].Outputs[0]; err != nil && !errors.Is(err, pipeline.ErrOffline) {
		s.host.Record(daq.Event{Time: now, Device: first.Device, Kind: pipeline.KindStage, Detail: fmt.Sprintf("%s lacks some of its past: %v", first.Writer, err)})
	}
	s.from = math.MinInt64 // the clock may be set back
	s.save()
}

func (s *stage) replay(reader *store.Reader, now daq.Time) error {
	grid, every := s.members[0].Grid, s.members[0].Every
	var (
		from      daq.Time
		everyThen time.Duration
	)
	if _, err := fmt.Sscan(s.host.Note(s.note()), &from, &everyThen); err != nil || everyThen != every {
		from = now
	}
	from = grid.Start(from)
	isOutput := func(series daq.Series) bool {
		return slices.ContainsFunc(s.members, func(m *member) bool {
			return slices.ContainsFunc(m.Outputs, func(c pipeline.Channel) bool { return c.Key().Matches(series) })
		})
	}
	for block, err := range reader.Blocks(store.Query{Match: isOutput, From: from}) {
		if err != nil {
			return err
		}
		key := resultKey{named.ChannelOf(block.Series), block.Epoch}
		s.stored[key] = max(s.stored[key], block.Time(block.Len()-1))
		for i := range block.Len() {
			s.given[windowKey{named.ChannelOf(block.Series), block.Time(i)}]++
		}
	}
	past := history.Of(reader)
	for _, m := range s.members {
		s.from = from
		to := grid.End(grid.End(from) + durations.Micros(m.delay+maxReplay))
		if err := m.replay(past, from, to); err != nil {
			return err
		}
		if present := grid.Start(now); present >= to {
			m.advance(math.MaxInt64)
			s.from, m.engine = present, s.newEngine(m.Rule)
			if err := m.replay(past, present, grid.End(now)); err != nil {
				return err
			}
		}
		m.advance(s.from) // ends a window that only the lead-in has opened
	}
	return nil
}

// Observe implements [pipeline.Stage].
func (s *stage) Observe(block *daq.Block) {
	s.resume(block.Time(0))
	for _, m := range s.byInput[named.ChannelOf(block.Series)] {
		if m.add(block); m.Inputs[0].Key().Matches(block.Series) {
			m.patience.Observe(block)
		}
	}
}

// Changed implements [pipeline.Stage].
func (s *stage) Changed(c change.Change) {
	if key := (named.Channel{Device: c.Device, Name: c.Channel}); s.byInput[key] != nil {
		s.zeros[key] = s.zeros[key].After(c)
	}
	for _, m := range s.members {
		m.expect(c)
	}
}

// Interrupted implements [pipeline.Stage].
func (s *stage) Interrupted(i pipeline.Interruption) {
	for _, m := range s.members {
		switch input := m.Inputs[0]; {
		case i.Device != input.Device:
		case i.Skipped == "":
			m.patience.End(i.At)
		case i.Skipped == input.Name || input.Computed:
			m.spoilt = true
		}
	}
}

// Tick implements [pipeline.Stage].
func (s *stage) Tick(now daq.Time) {
	s.resume(now)
	for _, m := range s.members {
		m.advance(m.complete(now))
	}
	if s.now = now; now < s.notedAt || now >= s.notedAt+durations.Micros(noteEvery) {
		s.save()
	}
}

// complete returns the time before which all samples have come.
func (m *member) complete(now daq.Time) daq.Time {
	return m.patience.Complete(now) - durations.Micros(m.delay)
}

func (s *stage) save() {
	from := daq.Time(math.MaxInt64)
	for _, m := range s.members {
		if from = min(from, m.Grid.Start(m.complete(s.now))); m.open {
			from = min(from, m.start)
		}
	}
	if s.notedAt = s.now; from != s.noted {
		s.noted = from
		s.host.SetNote(s.note(), fmt.Sprint(int64(from), int64(s.members[0].Every)))
	}
}

// Suspend implements [pipeline.Stage].
func (s *stage) Suspend() {
	if s.resumed {
		s.save()
	}
}

// Finish implements [pipeline.Stage].
func (s *stage) Finish() {
	for _, m := range s.members {
		m.advance(math.MaxInt64)
	}
}
