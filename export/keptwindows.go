package export

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"slices"

	"github.com/klauspost/compress/gzip"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

var errKeptDamaged = errors.New("the kept windows are damaged")

// keptWindows is the sums behind a daily table, in a hidden file. With them a run
// reads only the new part of the day, and the table keeps the rows whose samples
// retention has taken since.
//
// The file is gzip: a line of JSON that lists the series, then a little-endian
// keptWindow for each row, in order of time and series.
type keptWindows struct {
	file      *os.File      // nil if there is none yet
	in        *bufio.Reader // nil at its end
	series    []store.Summary
	index     []int                 // of each of those in the plan's series, or -1
	from      daq.Time              // the store is read from here on
	corrected func(daq.Series) bool // nil, or those whose windows serve only where the store has no samples

	out *bufio.Writer
	err error
}

type keptWindow struct {
	Start  daq.Time
	Series int64
	Last   daq.Time // of the samples that are summed up
	window.Statistics
}

// openKeptWindows returns windows that are empty, but fit for use, if the error says that the file is missing or damaged.
func openKeptWindows(root *os.Root, name string) (*keptWindows, error) {
	file, err := root.Open(name)
	if err != nil {
		return &keptWindows{}, err
	}
	k := &keptWindows{file: file}
	if err := k.open(); err != nil {
		k.close()
		if _, isIO := errors.AsType[*os.PathError](err); !isIO {
			err = errKeptDamaged
		}
		return &keptWindows{}, err
	}
	return k, nil
}

// open reads the file to its checksum before it trusts any of it.
func (k *keptWindows) open() error {
	unpacked, err := gzip.NewReader(k.file)
	if err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, unpacked); err != nil {
		return err
	}
	if _, err := k.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	if err := unpacked.Reset(k.file); err != nil {
		return err
	}
	k.in = bufio.NewReader(unpacked)
	header, err := k.in.ReadBytes('\n')
	return cmp.Or(err, json.Unmarshal(header, &k.series))
}

func (k *keptWindows) close() {
	if k.file != nil {
		_ = k.file.Close() // it was only read
	}
}

// join adds the kept series that are still selected to those in the store.
func (k *keptWindows) join(stored []store.Summary, selected func(daq.Series) bool) []store.Summary {
	all := history.JoinSummaries(append(slices.DeleteFunc(slices.Clone(k.series), func(s store.Summary) bool { return !selected(s.Series) }), stored...))
	for _, kept := range k.series {
		k.index = append(k.index, slices.IndexFunc(all, func(s store.Summary) bool { return s.Series == kept.Series }))
	}
	return all
}

// rewrite writes to w the windows that pass through k while writeTable runs.
func (k *keptWindows) rewrite(w io.Writer, series []store.Summary, writeTable func() error) error {
	packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
	k.out = bufio.NewWriter(packed)
	series = slices.Clone(series)
	for i := range series {
		series[i].Samples = 0 // they count what is to be read
	}
	return cmp.Or(json.NewEncoder(k.out).Encode(series), writeTable(), k.err, k.out.Flush(), packed.Close())
}

// read returns the next window of a selected series. At the end, that starts after all time.
func (k *keptWindows) read() (w keptWindow) {
	for k.in != nil {
		if err := binary.Read(k.in, binary.LittleEndian, &w); err != nil {
			if k.in = nil; !errors.Is(err, io.EOF) {
				k.err = err
			}
		} else if uint64(w.Series) < uint64(len(k.index)) && k.index[w.Series] >= 0 {
			w.Series = int64(k.index[w.Series])
			return w
		}
	}
	return keptWindow{Start: math.MaxInt64}
}

// mergedWindows is like [history.Windows], and mixes the kept windows in.
//
// Where the store has samples of a kept window, there are two candidates: all that the
// store holds now, and the kept sums continued with the samples after their last. Neither
// counts a sample twice, so the one with more is right, or as near as can be.
type mergedWindows struct {
	receiver   windowReceiver
	grid       window.Grid
	start, end daq.Time
	kept       *keptWindows
	next       keptWindow // the first that has not been used
	old, fresh []keptWindow
	series     []store.Summary
}

func newMergedWindows(p *plan, grid window.Grid, receiver windowReceiver) *mergedWindows {
	return &mergedWindows{
		receiver: receiver, grid: grid, end: math.MinInt64, kept: p.kept, next: p.kept.read(), series: p.series,
		old: make([]keptWindow, len(p.series)), fresh: make([]keptWindow, len(p.series)),
	}
}

func (m *mergedWindows) Reach(t daq.Time) daq.Time {
	if t >= m.end {
		m.start, m.end = m.grid.Start(t), m.grid.End(t)
		m.advance(m.start)
	}
	return m.end
}

func (m *mergedWindows) Add(p history.Part) {
	old, fresh := &m.old[p.Series], &m.fresh[p.Series]
	if fresh.Count == 0 {
		fresh.Statistics = window.OnCircle(p.Circle)
	}
	fresh.Start, fresh.Series, fresh.Last = m.start, int64(p.Series), max(fresh.Last, p.Block.Time(p.To-1))
	fresh.Add(p.Block, p.From, p.To)
	if m.kept.corrected != nil && m.kept.corrected(m.series[p.Series].Series) {
		*old = keptWindow{}
	}
	if old.Count == 0 {
		return
	}
	if from := max(p.From, p.Block.Search(old.Last+1)); from < p.To {
		old.Add(p.Block, from, p.To)
	}
}

// advance passes on the open window and those kept from before start, and opens those kept at start.
func (m *mergedWindows) advance(start daq.Time) {
	for i, best := range m.fresh {
		if old := m.old[i]; old.Count > best.Count {
			old.Last = max(old.Last, best.Last)
			best = old
		}
		m.pass(best)
	}
	clear(m.old)
	clear(m.fresh)
	for ; m.next.Start <= start; m.next = m.kept.read() {
		if m.next.Start == start {
			m.old[m.next.Series] = m.next
		} else {
			m.pass(m.next)
		}
	}
}

func (m *mergedWindows) pass(w keptWindow) {
	if w.Count > 0 {
		m.receiver.addWindow(w.Start, int(w.Series), &w.Statistics)
		_ = binary.Write(m.kept.out, binary.LittleEndian, &w) // the buffer keeps its first error for Flush
	}
}

func (m *mergedWindows) finish() int64 {
	m.advance(math.MaxInt64 - 1)
	return m.receiver.finish()
}
