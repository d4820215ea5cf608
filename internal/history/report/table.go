package report

import (
	"cmp"
	"fmt"
	"slices"
)

// mostSlack is how much wider than its texts a column may be made.
const cellGap, cellPadding, mostSlack = 4.0, 0.7, 16.0

// table is a section of a report. Columns without any text are left out, as is a table without rows.
type table struct {
	title, remark string
	columns       []column
	rows          []row
}

type column struct {
	title string
	align float64
}

type row struct {
	style style
	cells []string
}

func (t *table) add(i ink, cells ...string) {
	t.rows = append(t.rows, row{style{8.5, false, i}, cells})
}

// addRest counts what is not listed, if anything.
func (t *table) addRest(n int, what string) {
	if n > 0 {
		t.add(grey, append(make([]string, len(t.columns)-1), fmt.Sprintf("… and %d %s", n, what))...)
	}
}

func (s *sheet) table(t table) {
	if len(t.rows) == 0 {
		return
	}
	head := row{style: style{8.5, true, black}}
	for _, c := range t.columns {
		head.cells = append(head.cells, c.title)
	}
	widths := s.columnWidths(head, t.rows)
	s.heading(t.title, 25)
	if t.remark != "" {
		s.paragraph(small, t.remark)
	}
	var write func(row)
	write = func(r row) {
		s.use(r.style)
		cells, lines := make([][]string, len(r.cells)), 1
		for i, text := range r.cells {
			if widths[i] > 0 {
				cells[i] = s.wrap(text, widths[i]-cellGap, maxLines)
			}
			lines = max(lines, len(cells[i]))
		}
		height := float64(lines)*r.style.leading() + 2*cellPadding
		if s.need(height) {
			write(head)
			s.use(r.style)
		}
		x := margin
		for i, cell := range cells {
			for n, line := range cell {
				align := t.columns[i].align
				s.put(x+align*(widths[i]-cellGap), s.y+cellPadding+(float64(n)+0.75)*r.style.leading(), align, line)
			}
			x += widths[i]
		}
		if s.pen(rule, 0.15); r.style.bold {
			s.pen(grey, 0.25)
		}
		s.y += height
		s.pdf.Line(margin, s.y, margin+width, s.y)
	}
	write(head)
	for _, r := range t.rows {
		write(r)
	}
}

// columnWidths shares out the page's width. Where the texts need more, the widest columns give way. Each has its gap after it.
func (s *sheet) columnWidths(head row, rows []row) []float64 {
	widths := make([]float64, len(head.cells))
	s.use(rows[0].style)
	for _, r := range rows {
		for i, text := range r.cells {
			if text != "" {
				widths[i] = max(widths[i], s.width(text)+cellGap)
			}
		}
	}
	s.use(head.style)
	var used []*float64
	for i := range widths {
		if widths[i] > 0 {
			widths[i], used = max(widths[i], s.width(head.cells[i])+cellGap), append(used, &widths[i])
		}
	}
	slices.SortFunc(used, func(a, b *float64) int { return cmp.Compare(*a, *b) })
	room := width + cellGap
	for i, w := range used {
		*w = min(*w, room/float64(len(used)-i))
		room -= *w
	}
	for _, w := range used {
		*w += min(room/float64(len(used)), mostSlack)
	}
	return widths
}
