package pipeline

import (
	"errors"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// Stage derives channels from channels. One goroutine calls all stages, and
// never a driver's, so a stage needs no lock and cannot hold up raw samples.
type Stage interface {
	// Observe is handed each block of the stage's inputs in order of arrival,
	// and keeps none of its memory.
	Observe(block *daq.Block)
	// Changed and Interrupted tell of its inputs' devices, in order with the blocks.
	Changed(c change.Change)
	Interrupted(i Interruption)
	// Tick comes twice a second while the logger runs, after all that has arrived by now.
	Tick(now daq.Time)
	// Suspend is the last call if the logger stops or the stage's config
	// changes. The stage saves in a note what its successor needs.
	Suspend()
	// Finish is the last call if stored or imported data has ended.
	Finish()
}

// Delayer is a [Stage] whose inputs may have to wait. The ticks of the stages that read it wait with them.
type Delayer interface {
	// Oldest returns the time of the first input that has no result yet.
	Oldest() daq.Time
}

// Interruption says that a device's samples do not reach the stages from some time on.
type Interruption struct {
	Device string
	At     daq.Time
	// Skipped, if not empty, is the channel whose samples the stages had no time for. Otherwise the device has stopped sending.
	Skipped string
}

// Spec is a stage as the config describes it.
type Spec struct {
	Name            string // unique, and fit for messages: `trigger "truck"`
	Fingerprint     string // changes when a reload must restart the stage
	Inputs, Outputs []Channel
	New             func(StageHost) Stage
	// NewImport, if set, replaces New in an import, for a stage that needs what other devices have stored.
	NewImport func(host StageHost, stored func() (*store.Reader, error)) Stage
}

// Host takes a stage's results and keeps its state. A [store.Writer] is one.
type Host interface {
	// Append copies a result, which has the station and epoch of its input.
	Append(block *daq.Block)
	Record(event daq.Event)
	Note(key string) string
	SetNote(key, value string)
	// Reader returns what has been stored, which may include blocks that the stage
	// is yet to observe. It fails with [ErrOffline] unless the stage runs live.
	Reader() (*store.Reader, error)
}

// StageHost is a [Host] as one stage of a chain sees it.
type StageHost interface {
	Host
	// Change keeps a change of one of the stage's outputs, and tells the stages that read it.
	Change(c change.Change)
	// Preview shows the alarms a result that is not final, and stores nothing. It can only rise further, or only fall.
	Preview(block *daq.Block, rising bool)
}

// ErrOffline says that a stage runs over stored or imported data, and has no past.
var ErrOffline = errors.New("the stage does not run live")
