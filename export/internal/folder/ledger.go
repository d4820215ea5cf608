package folder

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/base/ranges"
)

// Version is that of the ledger's format.
const Version = 1

// Ledger is what a folder knows of one store and format. Saving it commits a step.
type Ledger struct {
	Version  int      `json:"version"`
	From     daq.Time `json:"from,omitempty"`
	To       daq.Time `json:"to,omitempty"`
	Triggers []string `json:"triggers,omitempty"`
	Cursors  Cursors  `json:"marks"`
	Witness  Witness  `json:"witness"`
	// Restored is the last sample of a backup that the store went on from, should that happen again.
	Restored Witness `json:"restored,omitzero"`
	// Corrections are the IDs of those that the files have.
	Corrections []string `json:"corrections,omitempty"`
	// Unlisted is the position before which files of samples were written without their [Contents], or to another disk.
	Unlisted *uint64 `json:"unlisted,omitempty"`
	// Holes are the positions before the cursors at which an archive had no streams.
	Holes []ranges.Range `json:"holes,omitempty"`
	// Staged are the last step's files, which a crash may have left unnamed.
	Staged []StagedFile `json:"staged,omitempty"`
}

// StagedFile is a complete file that still has a temporary name.
type StagedFile struct {
	Temporary string    `json:"temporary"`
	Name      string    `json:"name"`
	Contents  *Contents `json:"contents,omitempty"` // of a new file of samples
}

// Witness is a sample near the furthest cursor. A store that goes on from a card's
// image keeps its ID but gives used positions to new samples; the witness shows that.
type Witness struct {
	Position uint64   `json:"position"`
	Time     daq.Time `json:"time"` // 0: none
}

// Selection picks series by name.
type Selection struct {
	Devices  []string `json:"devices,omitempty"`
	Channels []string `json:"channels,omitempty"`
}

// Matches reports whether series is selected.
func (s Selection) Matches(series daq.Series) bool {
	return glob.Selects(s.Devices, series.Device) && glob.SelectsChannel(s.Channels, series.Device, series.Channel)
}

func (s Selection) equal(other Selection) bool {
	return slices.Equal(s.Devices, other.Devices) && slices.Equal(s.Channels, other.Channels)
}

// Cursor says that a selection's samples have been written up to a position.
type Cursor struct {
	Selection
	Position uint64 `json:"position"`
}

// Cursors has a cursor for every selection that a folder has had.
type Cursors []Cursor

// Of returns how far a selection has come.
func (all Cursors) Of(s Selection) uint64 {
	if i := slices.IndexFunc(all, func(c Cursor) bool { return c.equal(s) }); i >= 0 {
		return all[i].Position
	}
	return 0
}

// Written returns how far a series has come, under any selection.
func (all Cursors) Written(s daq.Series) uint64 {
	var position uint64
	for _, c := range all {
		if c.Matches(s) {
			position = max(position, c.Position)
		}
	}
	return position
}

// End returns how far the furthest has come.
func (all Cursors) End() (position uint64) {
	for _, c := range all {
		position = max(position, c.Position)
	}
	return position
}

// After returns the first cursor's position beyond position.
func (all Cursors) After(position uint64) uint64 {
	next := uint64(math.MaxUint64)
	for _, c := range all {
		if c.Position > position {
			next = min(next, c.Position)
		}
	}
	return next
}

// With returns the cursors, moved up to others where those are further.
func (all Cursors) With(others ...Cursor) Cursors {
	all = slices.Clone(all)
	for _, other := range others {
		if i := slices.IndexFunc(all, func(c Cursor) bool { return c.equal(other.Selection) }); i >= 0 {
			all[i].Position = max(all[i].Position, other.Position)
		} else {
			all = append(all, other)
		}
	}
	return all
}

// UpTo returns the cursors, moved back to position where they are further.
func (all Cursors) UpTo(position uint64) Cursors {
	all = slices.Clone(all)
	for i := range all {
		all[i].Position = min(all[i].Position, position)
	}
	return all
}
