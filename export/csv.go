package export

import (
	"bytes"
	"math"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/number"
	"github.com/daq/daq/internal/base/spreadsheet"
	"github.com/daq/daq/internal/history"
)

// csvTable writes CSV. It appends to the output's buffer directly, because
// encoding/csv would spend longer on a row's strings than a row may take.
type csvTable struct {
	dialect
	out        *output
	timeFormat timeFormat
	labels     []csvLabel // by series
}

// csvLabel is the text around a series' values.
type csvLabel struct {
	before  string // ,station,device,channel,
	after   string // ,unit,
	afterOK string // ,unit,ok and the line's end
}

func newCSVTable(out *output, columns []column, p *plan) *csvTable {
	t := &csvTable{dialect: newDialect(p.Options), out: out}
	t.timeFormat = newTimeFormat(t.dialect, p.Zone)
	for _, s := range validNames(p.series) {
		after := t.fields(s.Unit, "")
		t.labels = append(t.labels, csvLabel{
			before: t.fields(s.Station, s.Device, s.Channel, ""), after: after, afterOK: after + daq.OK.String() + t.newline,
		})
	}
	header := "time"
	if t.excel {
		header = "\uFEFF" + header
	}
	out.buffer = append(out.buffer, header...)
	for _, c := range columns {
		out.buffer = append(out.buffer, t.fields(c.name)...)
	}
	out.buffer = append(out.buffer, t.newline...)
	return t
}

func (t *csvTable) samples(p history.Part) {
	b, label := p.Block, &t.labels[p.Series]
	for i := p.From; i < p.To; i++ {
		line := append(t.timeFormat.append(t.out.buffer, b.Time(i)), label.before...)
		start := len(line)
		if len(b.Counts) > 0 && b.Status(i) == daq.OK {
			line = number.AppendDigits(line, b.Scale.Digits(b.Counts[i]), b.Scale.Decimals)
			t.localise(line[start:])
			line = append(line, label.afterOK...)
		} else {
			sample := b.At(i)
			if sample.Status.HasValue() {
				line = t.appendNumber(line, sample.Value)
			}
			line = append(append(append(line, label.after...), sample.Status.String()...), t.newline...)
		}
		t.out.buffer = line
		t.out.spill()
	}
}

func (t *csvTable) row(at daq.Time, cells []cell) {
	line := t.timeFormat.append(t.out.buffer, at)
	for i := range cells {
		line = append(line, t.separator)
		if c := &cells[i]; c.hasNumber {
			line = t.appendNumber(line, c.number)
		} else if c.text != "" {
			line = t.appendText(line, c.text)
		}
	}
	line = append(line, t.newline...)
	t.out.buffer = line
	t.out.spill()
}

func (*csvTable) finish() {}

// dialect is the punctuation of a CSV file.
type dialect struct {
	separator, point byte
	newline          string
	needQuotes       string
	excel            bool
}

func newDialect(o Options) dialect {
	d := dialect{separator: ',', point: '.', newline: "\n", needQuotes: "\"\r\n,", excel: o.Excel}
	if o.DecimalComma {
		d.separator, d.point = ';', ','
	}
	if o.Excel {
		d.newline = "\r\n"
	}
	if o.Excel || o.DecimalComma {
		d.needQuotes += ";\t" // a spreadsheet may split at any of them
	}
	return d
}

// fields returns the texts, each after a separator.
func (d *dialect) fields(texts ...string) string {
	var line []byte
	for _, text := range texts {
		line = d.appendText(append(line, d.separator), text)
	}
	return string(line)
}

func (d *dialect) appendText(dst []byte, text string) []byte {
	if d.excel {
		text = spreadsheet.Text(text)
	} else {
		text = spreadsheet.Name(text)
	}
	if !strings.ContainsAny(text, d.needQuotes) {
		return append(dst, text...)
	}
	return append(append(append(dst, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}

func (d *dialect) appendNumber(dst []byte, value float64) []byte {
	start := len(dst)
	dst = number.AppendFloat(dst, value)
	d.localise(dst[start:])
	return dst
}

// localise gives a number the dialect's decimal sign.
func (d *dialect) localise(digits []byte) {
	if d.point == '.' {
		return
	}
	if i := bytes.IndexByte(digits, '.'); i >= 0 {
		digits[i] = d.point
	}
}

// timeFormat formats times. It keeps the text of the current second, and fills in the microseconds.
type timeFormat struct {
	zone       *time.Location
	layout     string
	start, end daq.Time // of the second
	text       []byte
	fraction   int // where in text the microseconds are
}

func newTimeFormat(d dialect, zone *time.Location) timeFormat {
	c := timeFormat{zone: zone, layout: "2006-01-02T15:04:05.000000Z07:00", end: math.MinInt64}
	if d.excel {
		// With a zone or a foreign decimal sign, a spreadsheet takes a time for text.
		c.layout = "2006-01-02 15:04:05" + string(d.point) + "000000"
	}
	return c
}

func (c *timeFormat) append(dst []byte, t daq.Time) []byte {
	if t < c.start || t >= c.end {
		c.start = daq.Time(t.UTC().Unix()) * 1e6
		c.end = c.start + 1e6
		c.text = c.start.UTC().In(c.zone).AppendFormat(c.text[:0], c.layout)
		c.fraction = bytes.IndexAny(c.text, ".,") + 1
	}
	at := len(dst) + c.fraction
	dst = append(dst, c.text...)
	micros, digits := uint32(t-c.start), dst[at:at+6]
	high, middle, low := micros/10000, micros/100%100, micros%100
	digits[0], digits[1] = byte('0'+high/10), byte('0'+high%10)
	digits[2], digits[3] = byte('0'+middle/10), byte('0'+middle%10)
	digits[4], digits[5] = byte('0'+low/10), byte('0'+low%10)
	return dst
}
