// Package export writes a store's samples as CSV, Parquet, line protocol, MAT or UFF,
// in time order and in memory that does not grow with the range.
//
// [Write] and [WriteFile] make one table. A [Batch] adds what is new to a
// folder of files. Data that a reader had to skip is listed by its Damage
// method, which the caller should report.
package export

import (
	"context"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// Format is a kind of file. Its value is the file's extension.
type Format string

// The formats.
const (
	CSV          Format = "csv"
	Parquet      Format = "parquet"
	LineProtocol Format = "lp"

	matlab Format = "mat"
	uff    Format = "uff"
)

// Options select samples and shape the table. The zero value gives all samples as CSV.
type Options struct {
	// Devices and Channels are names or globs; none selects all. A channel may be named "device.channel".
	Devices, Channels []string
	// Triggers, if any, keep only the samples inside the stored ranges of the triggers with these names.
	Triggers []string
	// From is inclusive and To exclusive; zero is unbounded.
	From, To time.Time
	// Format is CSV if empty, unless a file's extension or a folder's past says otherwise.
	// "csv.gz" and "csv.zst" are compressed. "mat" and "uff" hold one channel after the other.
	Format Format
	// Every replaces samples by statistics over windows of this length.
	Every time.Duration
	// Wide gives a column per channel.
	Wide bool
	// Take is the statistic in a wide table's cells: mean (the default), min, max, sd, sum or count.
	Take string
	// Resample, a rate such as "200Hz" or a period such as "10s", gives a wide table on an even grid.
	Resample string
	// Excel writes the CSV dialect of spreadsheets.
	Excel bool
	// DecimalComma writes CSV with decimal commas and semicolons.
	DecimalComma bool
	// Zone is the zone of times in CSV, of windows and of a batch's dates; nil is UTC.
	Zone *time.Location
	// Progress, if set, is told now and then how many samples have been read.
	Progress func(done, total int64)
	// View, if set, is read in place of the reader. A [Batch] takes none.
	View view

	compression string // ".gz" or ".zst", once checked has taken that off Format
}

// view is a [store.Reader], or something that shows its samples in another way.
type view interface {
	ID() string
	Note(key string) string
	Series(store.Query) ([]store.Summary, error)
	Blocks(store.Query) iter.Seq2[*daq.Block, error]
	Events(from, to daq.Time) iter.Seq2[daq.Event, error]
}

// Result says what was written.
type Result struct {
	Rows     int64 // without the header
	Files    int
	Warnings []string
	// StoreDiskBytes is by how much a [Batch] has grown its folder, if that is on the store's disk.
	StoreDiskBytes int64
}

// OptionError reports a wrong call. It is returned before any byte is written.
type OptionError string

func (e OptionError) Error() string { return string(e) }

func optionErrorf(format string, args ...any) error {
	return OptionError(fmt.Sprintf(format, args...))
}

// Write writes the selected samples to w. Samples of the same time are ordered
// by station, device, channel, unit and clock epoch.
func Write(ctx context.Context, w io.Writer, r *store.Reader, o Options) (Result, error) {
	p, err := newPlan(ctx, r, o)
	if err != nil {
		return Result{}, err
	}
	return p.writeCompressed(ctx, w)
}
