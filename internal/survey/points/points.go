// Package points reads and rewrites a total station's list of points, in the form that people save it.
package points

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/survey/geodesy"
)

// The columns. Those before constant are required.
const (
	name = iota
	east
	north
	height
	role
	constant
	axis
	columns
)

// headings are the names that each column may have, its own first.
var headings = [columns][]string{
	{"point", "name", "id", "pointid", "pointname"}, {"east", "easting", "e"}, {"north", "northing", "n"},
	{"height", "elevation", "h", "z"}, {"role"}, {"prism_constant", "prismconstant", "constant"}, {"axis"},
}

const (
	maxNameLength = 60  // leaves room for a prefix and a channel's ending
	maxConstant   = 100 // mm
)

// List is a file of points. It keeps the other columns and rows, to write them again.
type List struct {
	Points []health.WallPoint

	records   [][]string
	lines     []int // of the records
	rows      []int // the record of each point
	header    int
	column    [columns]int // -1 if there is none
	separator rune
	decimal   string
	bom, crlf bool
}

// Read reads the file at path. angleUnit is that of the axes.
func Read(path, angleUnit string) (*List, error) {
	raw, err := document.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w (name a CSV file of points, counting from the config's folder)", path, err)
	}
	text, err := document.ToUTF8(raw)
	l := &List{crlf: bytes.ContainsRune(raw, '\r')}
	// A spreadsheet needs the mark to take the rewritten file for UTF-8.
	l.bom = bytes.HasPrefix(raw, []byte("\uFEFF")) || !bytes.Equal(raw, text) && bytes.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
	if err == nil {
		err = l.parse(text, angleUnit)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

func (l *List) parse(text []byte, angleUnit string) error {
	if !slices.ContainsFunc([]rune(",;\t|"), func(separator rune) bool { return l.split(text, separator) }) {
		return errors.New("no row names the columns (begin with the line point,east,north,height,role)")
	}
	if err := l.readHeader(angleUnit); err != nil {
		return err
	}
	for i, record := range l.records {
		line := strings.TrimSpace(strings.Join(record, ""))
		if i > l.header && line != "" && line[0] != '#' && !slices.Equal(record, l.records[l.header]) {
			l.rows = append(l.rows, i)
		}
	}
	l.decimal = l.findDecimalMark()
	lineOf := map[string]int{}
	for _, row := range l.rows {
		p, err := l.point(row)
		if first := lineOf[strings.ToLower(p.Name)]; err == nil && first > 0 {
			err = fmt.Errorf("the point %q is a duplicate of line %d (give each its own name)", p.Name, first)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", l.lines[row], err)
		}
		l.Points, lineOf[strings.ToLower(p.Name)] = append(l.Points, p), l.lines[row]
	}
	return nil
}

// split reports whether the separator gives a header, which may come after a title.
func (l *List) split(text []byte, separator rune) bool {
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
	l.separator, l.records, l.lines = separator, nil, nil
	for record, err := reader.Read(); err == nil; record, err = reader.Read() { // with these settings, only the end is an error
		line, _ := reader.FieldPos(0)
		l.records, l.lines = append(l.records, record), append(l.lines, line)
	}
	l.header = slices.IndexFunc(l.records, func(record []string) bool {
		known := slices.DeleteFunc(slices.Clone(record), func(cell string) bool { column, _ := columnOf(cell); return column < 0 })
		return len(known) >= 3
	})
	return l.header >= 0
}

// columnOf reads a heading such as "East (m)". The column is -1 if it is none of ours.
func columnOf(heading string) (column int, unit string) {
	heading = strings.ToLower(heading)
	if i := strings.IndexAny(heading, "(["); i >= 0 {
		heading, unit = heading[:i], strings.Trim(heading[i:], "()[] ")
	}
	heading = strings.Join(strings.FieldsFunc(heading, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), "")
	return slices.IndexFunc(headings[:], func(names []string) bool { return slices.Contains(names, heading) }), unit
}

func (l *List) readHeader(angleUnit string) error {
	header, units := l.records[l.header], [columns]string{east: "m", north: "m", height: "m", constant: "mm", axis: angleUnit}
	rank := func(heading string, column int) int { // a column's own name beats another that it may have
		return strings.Count(strings.ToLower(heading), headings[column][0])
	}
	l.column = [columns]int{-1, -1, -1, -1, -1, -1, -1}
	for i, heading := range header {
		switch column, unit := columnOf(heading); {
		case column < 0 && strings.Contains(strings.ToLower(heading), "const"): // unread, it would falsify distances
			return fmt.Errorf("line %d: the column %q is unknown (for the prisms' constants in mm, name it prism_constant)", l.lines[l.header], heading)
		case column < 0:
		case unit != "" && units[column] != "" && unit != units[column]:
			return fmt.Errorf("line %d: the column %q has another unit than %s (convert it)", l.lines[l.header], heading, units[column])
		case l.column[column] < 0 || rank(heading, column) > rank(header[l.column[column]], column):
			l.column[column] = i
		case rank(heading, column) == rank(header[l.column[column]], column):
			return fmt.Errorf("line %d: both %q and %q could be the column %s (rename one)", l.lines[l.header], header[l.column[column]], heading, headings[column][0])
		}
	}
	if lacking := slices.Index(l.column[:constant], -1); lacking >= 0 {
		return fmt.Errorf("line %d: the column %s is missing (name the columns point, east, north, height and role)", l.lines[l.header], headings[lacking][0])
	}
	return nil
}

func (l *List) cell(row, column int) string {
	if i := l.column[column]; i >= 0 && i < len(l.records[row]) {
		return strings.TrimSpace(l.records[row][i])
	}
	return ""
}

func (l *List) point(row int) (p health.WallPoint, err error) {
	if record, width := l.records[row], len(l.records[l.header]); len(record) > width && strings.TrimSpace(strings.Join(record[width:], "")) != "" {
		return p, errors.New("it has more cells than the header (with decimal commas, separate the cells by semicolons)")
	}
	number := func(column int) float64 {
		value, problem := l.number(l.cell(row, column))
		if problem != nil && err == nil {
			err = fmt.Errorf("%s of %q: %w", headings[column][0], p.Name, problem)
		}
		return value
	}
	p.Name, p.Role = l.cell(row, name), health.Role(cmp.Or(strings.ToLower(l.cell(row, role)), string(health.Target)))
	err = CheckName(p.Name)
	p.East, p.North, p.Height = number(east), number(north), number(height)
	if l.cell(row, constant) != "" {
		p.Constant = number(constant)
	}
	if l.cell(row, axis) != "" {
		p.Axis = new(number(axis))
	}
	roles := []string{string(health.FreeStation), string(health.FixedStation), string(health.Reference), string(health.Target)}
	switch size := max(p.Constant, -p.Constant); {
	case err != nil:
	case !slices.Contains(roles, string(p.Role)):
		err = fmt.Errorf("%q is no role (%s)", l.cell(row, role), document.Suggest(string(p.Role), roles))
	case size > maxConstant || size > 0 && size < 0.05:
		err = fmt.Errorf("the prism constant %g of %q is not plausible (give it in mm)", p.Constant, p.Name)
	}
	return p, err
}

// CheckName admits what can be a point's name.
func CheckName(name string) error {
	if name == "" || len(name) > maxNameLength || name[0] == '#' {
		return fmt.Errorf("%.70q is no name for a point (give it 1 to %d characters, and no # at the start)", name, maxNameLength)
	}
	return document.CheckName(name)
}

// Move gives point i other coordinates in the file's text.
func (l *List) Move(i int, to geodesy.Vector) {
	for axis, value := range to {
		l.records[l.rows[i]][l.column[east+axis]] = strings.Replace(strconv.FormatFloat(value, 'f', 4, 64), ".", l.decimal, 1)
	}
}

// Add appends a target to the file's text.
func (l *List) Add(point string, at geodesy.Vector) {
	record := make([]string, len(l.records[l.header]))
	record[l.column[name]], record[l.column[role]] = point, string(health.Target)
	l.rows, l.records = append(l.rows, len(l.records)), append(l.records, record)
	l.Move(len(l.rows)-1, at)
}

// Write writes the file as UTF-8, with the separator, decimal mark and line ends that it had.
func (l *List) Write(w io.Writer) error {
	if l.bom {
		if _, err := io.WriteString(w, "\uFEFF"); err != nil {
			return err
		}
	}
	writer := csv.NewWriter(w)
	writer.Comma, writer.UseCRLF = l.separator, l.crlf
	return writer.WriteAll(l.records)
}
