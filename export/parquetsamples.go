package export

import (
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

// Samples are gathered in one batch while another is encoded, so that an export
// uses two cores. Pages and row groups end only where a batch does, which keeps
// the file the same from run to run.

// batchRows is enough work to be worth waking another core for.
const batchRows = 1 << 15

// The columns of sampleShape.
const (
	timeField = iota
	stationField
	deviceField
	channelField
	valueField
	unitField
	statusField
)

// sampleBatch holds rows on their way to the columns.
type sampleBatch struct {
	times   []int64
	values  []float64 // of the rows that have one
	missing []int     // the rows that have none
	runs    []sampleRun
}

// sampleRun is consecutive rows of one series and status.
type sampleRun struct {
	series, rows int32
	status       daq.Status
}

// parquetLabel holds a series' names as indexes into their columns' dictionaries.
type parquetLabel struct {
	known                          bool
	station, device, channel, unit int32
}

func (t *parquetTable) samples(p history.Part) {
	for b := &t.gathered; p.From < p.To; {
		p.From += b.addRun(p.Block, p.Series, p.From, min(p.To, p.From+batchRows-len(b.times)))
		if len(b.times) == batchRows {
			t.sendBatch()
		}
	}
}

// addRun adds sample from, and the counts after it that have the same status, up to end. It returns how many.
func (b *sampleBatch) addRun(block *daq.Block, series, from, end int) int {
	first, status := len(b.times), block.Status(from)
	switch {
	case len(block.Counts) > 0:
		times, values := b.times, b.values
		for i := from; i < end && block.Status(i) == status; i++ {
			times, values = append(times, int64(block.Time(i))), append(values, block.Scale.Value(block.Counts[i]))
		}
		b.times, b.values = times, values
	case status.HasValue():
		b.times, b.values = append(b.times, int64(block.Time(from))), append(b.values, block.Samples[from].Value)
	default:
		b.times, b.missing = append(b.times, int64(block.Time(from))), append(b.missing, first)
	}
	rows := len(b.times) - first
	b.runs = append(b.runs, sampleRun{int32(series), int32(rows), status})
	return rows
}

// sendBatch starts to encode the gathered rows. The goroutines touch only their
// own columns, never the output, so a failed export need not wait for them.
func (t *parquetTable) sendBatch() {
	t.awaitBatch()
	b := t.gathered
	t.gathered, t.sent = sampleBatch{t.sent.times[:0], t.sent.values[:0], t.sent.missing[:0], t.sent.runs[:0]}, b
	t.encoding.Go(func() { t.encodeValues(&b) })
	t.encoding.Go(func() { t.encodeTimesAndTexts(&b) })
}

// awaitBatch gives the columns back to the caller.
func (t *parquetTable) awaitBatch() {
	t.encoding.Wait()
	t.wrote(len(t.sent.times))
}

func (t *parquetTable) encodeValues(b *sampleBatch) {
	if len(t.placeholders) != len(b.times) {
		t.placeholders = slices.Repeat([]parquet.Value{placeholder}, len(b.times))
	}
	for _, row := range b.missing {
		t.placeholders[row] = parquet.NullValue()
	}
	t.columns[valueField].write(nil, b.values, t.placeholders)
	for _, row := range b.missing {
		t.placeholders[row] = placeholder
	}
}

func (t *parquetTable) encodeTimesAndTexts(b *sampleBatch) {
	c, rows := t.columns, len(b.times)
	stations, devices, channels := c[stationField].dictionary.page.extend(rows), c[deviceField].dictionary.page.extend(rows), c[channelField].dictionary.page.extend(rows)
	units, statuses := c[unitField].dictionary.page.extend(rows), c[statusField].dictionary.page.extend(rows)
	var row, status int32
	for i, run := range b.runs {
		label := &t.labels[run.series]
		if name := &t.names[run.series]; !label.known {
			*label = parquetLabel{true, c[stationField].dictionary.index(name.Station), c[deviceField].dictionary.index(name.Device), c[channelField].dictionary.index(name.Channel), c[unitField].dictionary.index(name.Unit)}
		}
		if i == 0 || run.status != b.runs[i-1].status {
			status = c[statusField].dictionary.index(run.status.String())
		}
		if label.station|label.device|label.channel|label.unit|status != 0 {
			for r := row; r < row+run.rows; r++ {
				stations[r], devices[r], channels[r], units[r], statuses[r] = label.station, label.device, label.channel, label.unit, status
			}
		}
		row += run.rows
	}
	c[timeField].write(b.times, nil, nil)
	for _, text := range []int{stationField, deviceField, channelField, unitField, statusField} {
		c[text].write(nil, nil, nil)
	}
}
