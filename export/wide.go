package export

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
)

// wideShape has a column per channel and unit, and a row per time.
type wideShape struct {
	*plan
	list         []column
	columnOf     []int // by series
	manyStations bool
	misled       []bool // by series: its mean would mislead, and that has not been said yet
}

const noColumn = -1

func newWideShape(p *plan) (*wideShape, error) {
	s := &wideShape{plan: p}
	kind := valueColumn
	if p.Every > 0 || p.Resample != "" {
		kind = statisticColumn
	}
	s.manyStations = len(p.series) > 0 && p.series[0].Station != p.series[len(p.series)-1].Station
	taken := map[string]bool{}
	for i, one := range p.series {
		s.misled = append(s.misled, p.Every > 0 && p.Take == "" && p.kept == nil && p.meanMisleads(one.Series))
		errorsOnly, err := s.isErrorsOfNext(i)
		if err != nil {
			return nil, err
		}
		if errorsOnly {
			s.columnOf = append(s.columnOf, noColumn)
			continue
		}
		name := s.name(one.Series)
		if unit := s.shown(one.Series).Unit; unit != "" {
			name += " [" + unit + "]"
		}
		s.columnOf = append(s.columnOf, len(s.list))
		s.list = append(s.list, column{distinct(validText(name), taken), kind})
	}
	return s, nil
}

// isErrorsOfNext reports whether series i holds nothing but the failed readings
// of the channel that follows it. Those have no unit if no reply ever named one.
func (s *wideShape) isErrorsOfNext(i int) (bool, error) {
	if i+1 == len(s.series) {
		return false, nil
	}
	unitless := s.series[i+1].Series
	unitless.Unit = ""
	if s.series[i].Series != unitless {
		return false, nil
	}
	query := s.query
	query.Match = history.Only(unitless)
	hasValues, err := s.reader.HasValues(query)
	return !hasValues, err
}

func (s *wideShape) name(series daq.Series) string {
	if s.manyStations {
		return series.Station + "/" + series.Device + "." + series.Channel
	}
	return series.Device + "." + series.Channel
}

// shown returns a series with the unit of its cells.
func (s *wideShape) shown(series daq.Series) daq.Series {
	if s.Take == "count" {
		series.Unit = ""
	}
	return series
}

func (p *plan) meanMisleads(series daq.Series) bool {
	isCounter := func(s history.Statistic) bool {
		return s.Device == series.Device && s.Channel == series.Channel && slices.Contains(s.Take, "increase")
	}
	return window.MeanMisleads(series.Channel) ||
		slices.ContainsFunc(p.reader.Stations(), func(r *history.Reader) bool { return slices.ContainsFunc(r.Description().Statistics, isCounter) })
}

// take returns the content of a series' cell for a window, or NaN.
func (s *wideShape) take(series int, sums *window.Statistics) float64 {
	if s.misled[series] && sums.Count > 1 {
		s.misled[series] = false
		s.warn("%s seems to be a peak, a counter or a count, but its cells are means (choose with --take max, sum or mean)", s.name(s.series[series].Series))
	}
	return sums.Take(cmp.Or(s.Take, "mean"))
}

// distinct numbers a name that is taken. Case does not count, as in SQL.
func distinct(name string, taken map[string]bool) string {
	numbered := name
	for n := 2; taken[strings.ToLower(numbered)]; n++ {
		numbered = fmt.Sprintf("%s (%d)", name, n)
	}
	taken[strings.ToLower(numbered)] = true
	return numbered
}

func (s *wideShape) columns() []column { return s.list }

func (s *wideShape) into(t table) rowMaker {
	rows := &wideRows{table: t, shape: s, cells: make([]cell, len(s.list))}
	if s.Every > 0 {
		return newWindows(s.plan, rows)
	}
	return rows
}

// wideRows gathers the values of one time.
type wideRows struct {
	inTimeOrder
	table   table
	shape   *wideShape
	time    daq.Time
	waiting []wideValue
	cells   []cell
	rows    int64
}

type wideValue struct {
	series int
	cell   cell
}

func (w *wideRows) Add(p history.Part) {
	for i := p.From; i < p.To; i++ {
		sample := p.Block.At(i)
		w.put(sample.Time, wideValue{p.Series, cell{number: sample.Value, hasNumber: sample.Status.HasValue()}})
	}
}

func (w *wideRows) addWindow(start daq.Time, series int, s *window.Statistics) {
	w.put(start, wideValue{series, numberCell(w.shape.take(series, s))})
}

func (w *wideRows) put(t daq.Time, value wideValue) {
	if t != w.time {
		w.flush()
		w.time = t
	}
	w.waiting = append(w.waiting, value)
}

// flush writes the waiting values, which are sorted by series. A series that
// has this time more than once, after a clock step, needs further rows.
func (w *wideRows) flush() {
	for len(w.waiting) > 0 {
		clear(w.cells)
		later, previous := w.waiting[:0], -1
		for _, value := range w.waiting {
			if value.series == previous {
				later = append(later, value)
			} else if column := w.shape.columnOf[value.series]; column != noColumn {
				w.cells[column] = value.cell
			}
			previous = value.series
		}
		w.table.row(w.time, w.cells)
		w.rows++
		w.waiting = later
	}
}

func (w *wideRows) finish() int64 {
	w.flush()
	return w.rows
}
