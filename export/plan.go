package export

import (
	"context"
	"fmt"
	"io"

	"github.com/daq/daq/internal/history"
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
}

func newPlan(stored *store.Reader, o Options) (*plan, error) {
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
	return p, o.checkNames(all, p.series)
}

func (p *plan) write(ctx context.Context, w io.Writer) (Result, error) {
	shape, err := p.newShape()
	if err != nil {
		return Result{}, err
	}
	out := newOutput(ctx, w)
	table := p.newTable(out, shape.columns())
	rows := shape.into(table)
	if err := p.read(out, rows); err != nil {
		out.fail(err)
		return Result{}, out.close()
	}
	count := rows.finish()
	table.finish()
	if err := out.close(); err != nil {
		return Result{}, err
	}
	return Result{Rows: count, Warnings: p.warnings(count, len(shape.columns()))}, nil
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
func (p *plan) read(out *output, rows rowMaker) error {
	progress := progressMeter{report: p.Progress, total: countSamples(p.series)}
	query := p.query
	if p.kept != nil {
		query.From = p.kept.from
	}
	err := p.reader.InOrder(query, p.series, rows, func(samples int) error {
		progress.advance(int64(samples))
		return out.check()
	})
	if err == nil {
		progress.finish()
	}
	return err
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
