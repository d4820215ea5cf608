package export

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/resample"
	"github.com/daq/daq/store"
)

// The size of a sheet in Excel and LibreOffice.
const (
	sheetRows    = 1 << 20
	sheetColumns = 1 << 14
)

// plan is one table that is ready to be written.
type plan struct {
	Options
	reader *history.Reader
	query  store.Query
	series []store.Summary // everything after the merge knows a series by its index here
	kept   *keptWindows    // for a daily table only

	resampling *resampling // nil without Resample
	noted      []string    // warnings
}

func newPlan(ctx context.Context, stored *store.Reader, o Options) (*plan, error) {
	o, err := o.checked()
	if err != nil {
		return nil, err
	}
	all, err := o.history(stored)
	if err == nil {
		err = o.checkTriggers(all)
	}
	if err != nil {
		return nil, err
	}
	r, err := o.source(all, o.query(), history.Everything)
	if err != nil {
		return nil, err
	}
	p := &plan{Options: o, reader: r, query: o.query()}
	if p.series, err = r.Series(p.query); err != nil {
		return nil, err
	}
	if err := o.checkNames(all, p.series); err != nil || o.Resample == "" {
		return p, err
	}
	grid, err := resample.ParseGrid(o.Resample)
	if err != nil {
		return nil, optionErrorf("--resample: %v", err)
	}
	p.reader = all // a trigger limits the rows, not the samples that go into them
	return p, p.planResampling(ctx, grid)
}

func (p *plan) write(ctx context.Context, w io.Writer) (Result, error) {
	out, fill := newOutput(ctx, w), p.writeTable
	if p.byChannel() {
		fill = p.writeSignals
	}
	rows, err := fill(out)
	if out.fail(err); out.close() != nil {
		return Result{}, out.err
	}
	if p.resampling != nil {
		p.warnOfResampling()
	}
	return Result{Rows: rows, Warnings: p.noted}, nil
}

func (p *plan) writeTable(out *output) (count int64, _ error) {
	shape, err := p.newShape()
	if err != nil {
		return 0, err
	}
	table := p.newTable(out, shape.columns())
	if wide, _ := shape.(*wideShape); p.resampling != nil {
		count, err = p.writeResampled(out, wide, table)
	} else {
		count, err = p.read(out, shape.into(table))
	}
	if err != nil {
		return 0, err
	}
	table.finish()
	p.noted = append(p.noted, p.warnings(count, len(shape.columns()))...)
	return count, nil
}

func (p *plan) newShape() (shape, error) {
	switch {
	case p.Wide:
		return newWideShape(p)
	case p.Every > 0:
		return windowShape{p}, nil
	}
	return sampleShape{}, nil
}

func (p *plan) newTable(out *output, columns []column) table {
	switch p.Format {
	case Parquet:
		return newParquetTable(out, columns, p)
	case LineProtocol:
		return &lineTable{out: out}
	}
	return newCSVTable(out, columns, p)
}

// read feeds the selected samples to rows in time order, until they end or out fails.
func (p *plan) read(out *output, rows rowMaker) (int64, error) {
	progress := progressMeter{report: p.Progress, total: countSamples(p.series)}
	query := p.query
	if p.kept != nil {
		query.From = p.kept.from
	}
	err := p.reader.InOrder(query, p.series, rows, func(samples int) error {
		progress.advance(int64(samples))
		return out.check()
	})
	if err != nil {
		return 0, err
	}
	progress.finish()
	return rows.finish(), nil
}

// warn notes a warning, once.
func (p *plan) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(p.noted, text) {
		p.noted = append(p.noted, text)
	}
}

func (p *plan) warnings(rows int64, columns int) []string {
	var warnings []string
	if p.Excel && rows >= sheetRows {
		warnings = append(warnings, fmt.Sprintf(
			"%d rows and the header exceed a sheet, which holds %d (use --every, or a shorter range)", rows, sheetRows))
	}
	if p.Excel && columns >= sheetColumns {
		warnings = append(warnings, fmt.Sprintf(
			"%d columns and the time exceed a sheet, which holds %d (select fewer channels)", columns, sheetColumns))
	}
	return warnings
}

func countSamples(series []store.Summary) int64 {
	var n int64
	for _, s := range series {
		n += s.Samples
	}
	return n
}

// progressMeter reports progress about once per million samples.
type progressMeter struct {
	report      func(done, total int64)
	done, total int64
}

func (m *progressMeter) advance(samples int64) {
	const step = 1 << 20
	before := m.done
	m.done += samples
	if m.report != nil && m.done/step != before/step {
		m.report(min(m.done, m.total), m.total)
	}
}

func (m *progressMeter) finish() {
	if m.report != nil {
		m.report(m.total, m.total)
	}
}
