package analysis

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	// checkpointEvery is how often the state is saved. Saving it with every commit would wear the disk.
	checkpointEvery = time.Minute
	// maxReplay is how far beyond a checkpoint samples are read again. There are more only if the stage was not running.
	maxReplay = time.Hour
	maxEpochs = 32
)

// Analyzer is a consumer that runs as a stage, and whose results go to [Results].
type Analyzer interface {
	Consumer
	// Advance says that no sample before the given time is still to come.
	Advance(to daq.Time)
	// Skip says that the stage fell behind and missed samples after the given one.
	Skip(after daq.Time, epoch uint32)
	// Finish reports what is unfinished, since the samples have ended for good.
	Finish()
	// Save returns the state. If that lacks some of the samples so far,
	// since is the time of the first of them, and they are added again after Load.
	Save() (state json.RawMessage, since daq.Time, err error)
	Load(state json.RawMessage) error
}

// checkpoint is a stage's note in the store. After a kill, the stage loads it and reads the
// samples that have been stored since. So it neither loses one nor takes one twice.
type checkpoint struct {
	Station, Input string
	Calibration    calibration
	FormulaDigest  string `json:",omitempty"`
	Formula        string `json:",omitempty"` // in place of that, in stores of format 2
	State          json.RawMessage
	After          daq.Time // the state has the samples up to this time
	Saved          daq.Time
	// Epochs are those of the logger since the clock was last set back. Others are imports.
	Epochs []uint32
	// Failed says that the samples after it made the stage panic, and would do so at every start.
	Failed bool
}

// stage runs an analyzer in the pipeline.
type stage struct {
	name     string
	note     string
	input    pipeline.Channel
	host     pipeline.StageHost
	analyzer Analyzer
	results  *Results
	feed     feed
	zeros    correction.Steps
	less     correction.Subtractor

	epochs     []uint32
	last       daq.Time // of the samples so far, whose epoch is epoch
	epoch      uint32
	now, saved daq.Time
	changed    bool
	patience   Patience
	rest       daq.Block
}

// Stage completes the spec of a stage that has one input. Its state is kept under the given note.
func Stage(spec pipeline.Spec, note string, newAnalyzer func(*Results) Analyzer) pipeline.Spec {
	input := spec.Inputs[0]
	spec.New = func(host pipeline.StageHost) pipeline.Stage {
		s := &stage{name: spec.Name, note: note, input: input, host: host, changed: true}
		s.zeros = correction.Live(host, input.Key())
		s.results = &Results{host: host, device: input.Device, stored: map[resultKey]daq.Time{}}
		s.analyzer = newAnalyzer(s.results)
		s.feed = feed{to: s.analyzer, device: input.Device, channel: input.Name, computed: input.Computed}
		if err := s.resume(spec.Outputs); err != nil {
			host.Record(daq.Event{Time: s.last, Device: input.Device, Kind: pipeline.KindStage,
				Detail: fmt.Sprintf("%s lacks some of its past: %v", s.name, err)})
		}
		return s
	}
	return spec
}

// resume continues from the checkpoint, if there is one.
func (s *stage) resume(outputs []pipeline.Channel) error {
	note := s.host.Note(s.note)
	if note == "" {
		return nil
	}
	var c checkpoint
	err := json.Unmarshal([]byte(note), &c)
	if s.last = c.After; err == nil {
		err = s.analyzer.Load(c.State)
	}
	if err != nil {
		return err
	}
	s.results.station, s.feed.calibration, s.feed.formula, s.epochs = c.Station, c.Calibration, c.FormulaDigest, c.Epochs
	if c.Formula != "" {
		s.feed.formula = digest(c.Formula)
	}
	reader, err := s.host.Reader()
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }() // it was only read
	if err := s.results.findStored(reader, outputs, c.After-durations.Micros(triggered.MaxLength)); err != nil {
		return err
	}
	switch {
	case c.Input != s.input.String():
		s.analyzer.Recalibrate()
		return nil
	case c.Failed:
		return errors.New("it failed on the samples since its last checkpoint")
	}
	// A panic marks the checkpoint, so that the next start leaves these samples out.
	returned := false
	defer func() {
		if c.Failed = !returned; c.Failed {
			s.write(c)
		}
	}()
	err = s.replay(reader, c)
	s.state() // panics now, and not at the next save, if those samples have made a number overflow
	returned = true
	return err
}

func (s *stage) replay(reader *store.Reader, c checkpoint) error {
	changes, err := change.Within(reader, s.input.Device, s.input.Name, c.After+1, 0)
	if err != nil {
		return err
	}
	s.feed.expect(changes...)
	since := Selection{Device: s.input.Device, Channel: s.input.Name, From: c.After + 1, To: max(c.After, c.Saved) + durations.Micros(maxReplay)}
	for block, err := range reader.Blocks(since.query()) {
		if err != nil {
			return err
		}
		if slices.Contains(c.Epochs, block.Epoch) {
			s.add(block)
		}
	}
	return nil
}

// Observe implements [pipeline.Stage].
func (s *stage) Observe(block *daq.Block) {
	known := slices.Contains(s.epochs, block.Epoch)
	if block.Epoch != s.epoch && block.Time(0) <= s.last && !known {
		s.epochs, s.last = nil, 0 // the clock was set back
	}
	s.add(block)
	s.patience.Observe(block)
	if !known {
		s.addEpoch(block.Epoch)
		s.save()
	}
}

// add takes the samples of a block that are new: the store may have had them first.
func (s *stage) add(block *daq.Block) {
	if s.rest = block.Slice(block.Search(s.last+1), block.Len()); s.rest.Len() > 0 {
		s.results.station = block.Station
		s.zeros.Subtract(&s.rest, &s.less, s.feed.add)
		s.last, s.epoch, s.changed = block.Time(block.Len()-1), block.Epoch, true
	}
}

func (s *stage) addEpoch(epoch uint32) {
	s.epochs = append(s.epochs[max(len(s.epochs)+1-maxEpochs, 0):], epoch)
}

// Changed implements [pipeline.Stage].
func (s *stage) Changed(c change.Change) {
	if s.feed.expect(c); c.Concerns(s.input.Device, s.input.Name) {
		s.zeros = s.zeros.After(c)
	}
}

// Interrupted implements [pipeline.Stage].
func (s *stage) Interrupted(i pipeline.Interruption) {
	if i.Skipped == "" {
		s.patience.End(i.At)
	} else if s.epoch != 0 && (i.Skipped == s.input.Name || s.input.Writer != "") {
		s.analyzer.Skip(s.last, s.epoch)
	}
}

// Tick implements [pipeline.Stage].
func (s *stage) Tick(now daq.Time) {
	s.now = now
	s.analyzer.Advance(s.patience.Complete(now))
	if s.changed && (now < s.saved || now >= s.saved+durations.Micros(checkpointEvery)) {
		s.save()
	}
}

// Suspend implements [pipeline.Stage].
func (s *stage) Suspend() { s.save() }

// Finish implements [pipeline.Stage].
func (s *stage) Finish() { s.analyzer.Finish() }

func (s *stage) state() (json.RawMessage, daq.Time) {
	state, since, err := s.analyzer.Save()
	if err != nil {
		panic(err) // a number has overflowed; the pipeline reports it, and starts the stage again
	}
	return state, since
}

func (s *stage) save() {
	state, since := s.state()
	c := checkpoint{
		Station: s.results.station, Input: s.input.String(), Calibration: s.feed.calibration, FormulaDigest: s.feed.formula,
		State: state, After: cmp.Or(s.last, s.now-durations.Micros(Lateness)), Saved: s.now, Epochs: s.epochs,
	}
	if since != 0 {
		c.After, c.FormulaDigest = since-1, ""
	}
	// Samples of the present epoch may reach the disk before they reach the stage.
	epoch, err := strconv.ParseUint(s.host.Note(history.EpochNote), 10, 32)
	if err == nil && s.now > s.last && !slices.Contains(c.Epochs, uint32(epoch)) {
		c.Epochs = append(slices.Clone(c.Epochs), uint32(epoch))
	}
	s.write(c)
	s.saved, s.changed = s.now, false
}

func (s *stage) write(c checkpoint) {
	text, _ := json.Marshal(c) // the state has been encoded, and the rest cannot fail
	s.host.SetNote(s.note, string(text))
}
