package report

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"codeberg.org/go-pdf/fpdf"
)

// An A4 page, in millimetres.
const (
	margin, pageWidth = 16.0, 210.0
	width             = pageWidth - 2*margin
	top, bottom       = 18.0, 278.0
	footline          = 286.0
)

// maxLines bounds a paragraph or a cell, so that it fits on a page.
const maxLines = 12

type ink struct{ r, g, b int }

var (
	black, grey, rule, shade = ink{25, 25, 25}, ink{105, 105, 105}, ink{215, 215, 215}, ink{238, 238, 238}
	blue, amber, red         = ink{30, 95, 165}, ink{185, 105, 0}, ink{190, 25, 35}
)

type style struct {
	points float64
	bold   bool
	ink    ink
}

func (s style) leading() float64 { return s.points * 0.47 }

var small = style{7.5, false, grey}

// The alignments are the share of a text's width that lies to the left of its place.
const left, centre, right = 0.0, 0.5, 1.0

// sheet sets text down the pages of a PDF.
type sheet struct {
	pdf *fpdf.Fpdf
	y   float64 // where the next line begins
}

func newSheet(title string) *sheet {
	pdf := fpdf.New("P", "mm", "A4", "")
	// The library writes into the bytes of a font.
	pdf.AddUTF8FontFromBytes("sans", "", bytes.Clone(liberationsansregular.TTF))
	pdf.AddUTF8FontFromBytes("sans", "B", bytes.Clone(liberationsansbold.TTF))
	pdf.SetTitle(printable(title), true)
	pdf.SetCreator("daq", true)
	pdf.SetLineJoinStyle("round")
	pdf.AddPage()
	return &sheet{pdf, top}
}

// printable replaces what would command a reader, and what the library cannot encode.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r) || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r):
			return ' '
		case r >= unicode.ReplacementChar:
			return '?'
		}
		return r
	}, fmt.Sprintf("%.2000s", text))
}

func (s *sheet) use(st style) {
	weight := ""
	if st.bold {
		weight = "B"
	}
	s.pdf.SetFont("sans", weight, st.points)
	s.pdf.SetTextColor(st.ink.r, st.ink.g, st.ink.b)
}

// pen sets the colour of lines and areas.
func (s *sheet) pen(i ink, thickness float64, dashes ...float64) {
	s.pdf.SetDrawColor(i.r, i.g, i.b)
	s.pdf.SetFillColor(i.r, i.g, i.b)
	s.pdf.SetLineWidth(thickness)
	s.pdf.SetDashPattern(dashes, 0)
}

func (s *sheet) width(text string) float64 { return s.pdf.GetStringWidth(printable(text)) }

// put writes one line in the style that is in use.
func (s *sheet) put(x, baseline, align float64, text string) {
	s.pdf.Text(x-align*s.width(text), baseline, printable(text))
}

// wrap breaks text at spaces, or anywhere in a word that is too long. An ellipsis marks where most lines end it.
func (s *sheet) wrap(text string, room float64, most int) (lines []string) {
	for rest := []rune(printable(text)); len(rest) > 0; {
		n, used, space := 0, 0.0, 0
		for ; n < len(rest); n++ {
			if rest[n] == ' ' {
				space = n
			}
			if used += s.pdf.GetStringWidth(string(rest[n])); used > room+0.01 && n > 0 {
				break
			}
		}
		switch {
		case n == len(rest):
		case len(lines) == most-1:
			return append(lines, string(rest[:max(n-2, 0)])+"…")
		case space > 0:
			n = space + 1
		}
		lines, rest = append(lines, strings.TrimSpace(string(rest[:n]))), rest[n:]
	}
	return lines
}

// need begins a page unless this one has so much room left, and reports whether it did.
func (s *sheet) need(height float64) bool {
	if s.y+height <= bottom {
		return false
	}
	s.pdf.AddPage()
	s.y = top
	return true
}

func (s *sheet) paragraph(st style, text string) {
	s.use(st)
	lines := s.wrap(text, width, maxLines)
	s.need(float64(len(lines)) * st.leading())
	for _, line := range lines {
		s.y += st.leading()
		s.put(margin, s.y-st.leading()/4, left, line)
	}
	s.y += st.leading() / 5
}

// heading stays on one page with the height that follows it.
func (s *sheet) heading(text string, follows float64) {
	s.y += 6
	s.need(8 + follows)
	st := style{13, true, blue}
	s.use(st)
	s.pdf.Bookmark(text, 0, s.y)
	s.paragraph(st, text)
}

// finish adds the foot of each page.
func (s *sheet) finish(subject, period string) ([]byte, error) {
	pages := s.pdf.PageCount()
	for page := 1; page <= pages; page++ {
		s.pdf.SetPage(page)
		s.pen(rule, 0.2)
		s.pdf.Line(margin, footline-4, margin+width, footline-4)
		s.use(small)
		s.put(margin, footline, left, s.wrap(subject, width-95, 1)[0])
		s.put(margin+width, footline, right, fmt.Sprintf("%s  ·  Page %d of %d", period, page, pages))
	}
	var file bytes.Buffer
	err := s.pdf.Output(&file)
	return file.Bytes(), err
}
