package report

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/cmplx"
	"slices"
	"strconv"
	"time"

	"codeberg.org/go-pdf/fpdf"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/history/window"
)

const (
	plotHeight, plotIndent = 30.0, 15.0
	plotBlock              = plotHeight + 18.5 // with its name, figures and times
	// A limit further away than this many spreads of the values is named, but not drawn.
	limitReach = 12
	// Up to this many values, each gets a dot.
	maxDots = 60
	// maxMarks keeps a plot and its key on one page.
	maxMarks = 30
)

// frame places times and values on the page.
type frame struct {
	x, y, width float64
	from, to    daq.Time
	low, high   float64
}

func (f frame) at(t daq.Time, value float64) fpdf.PointType {
	// Halves keep the difference of huge values finite.
	return fpdf.PointType{X: f.x + f.width*float64(t-f.from)/float64(f.to-f.from), Y: f.y + plotHeight*((f.high/2-value/2)/(f.high/2-f.low/2))}
}

// mark is a line across a plot.
type mark struct {
	value float64
	level level
	text  string
}

func (c *channel) marks() (marks []mark) {
	_, factor := c.plottedAs()
	for _, limit := range c.limits {
		for i, value := range []*float64{limit.Below, limit.Above} {
			if l := levelOfLimit(limit); value != nil {
				marks = append(marks, mark{*value, l, fmt.Sprint(l, []string{" below ", " above "}[i], digits.Format(factor**value))})
			}
		}
	}
	slices.SortFunc(marks, func(a, b mark) int { return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.text, b.text)) })
	marks = slices.Compact(marks)
	return marks[:min(len(marks), maxMarks)]
}

func (r *report) writePlots() {
	if r.silent() == len(r.channels) {
		return
	}
	r.heading("Channels", plotBlock+12)
	r.paragraph(small, "Dense values are drawn from minimum to maximum, and directions that go round as means. Gaps are grey. The limits are the station's latest.")
	for _, c := range r.channels {
		if c.count > 0 {
			r.writePlot(c)
		}
	}
}

func (r *report) writePlot(c *channel) {
	title, marks := c.name(), c.marks()
	unit, factor := c.plottedAs()
	if unit != "" {
		title += " in " + unit
	}
	name, figures := style{10, true, black}, style{8, false, black}
	r.use(name)
	r.need(plotBlock + float64(len(r.wrap(title, width, maxLines))-1)*name.leading() + float64((len(marks)+2)/3)*small.leading())
	r.y += 2
	r.pdf.Bookmark(printable(c.name()), 1, r.y)
	r.paragraph(name, title)
	low, high, mean := c.figures(factor)
	r.paragraph(figures, fmt.Sprintf("Minimum %s at %s  ·  Maximum %s at %s  ·  Mean %s  ·  Availability %s",
		low, r.clock(c.low.Time), high, r.clock(c.high.Time), mean, percent(c.available)))

	f := frame{y: r.y + 1.5, from: r.From, to: r.To, low: c.low.Value, high: c.high.Value}
	if c.goesRound() {
		f.low, f.high = 0, c.sums.Circle()
	}
	for _, m := range marks {
		if spread := c.high.Value - c.low.Value; spread == 0 || max(m.value-c.high.Value, c.low.Value-m.value) <= limitReach*spread {
			f.low, f.high = min(f.low, m.value), max(f.high, m.value)
		}
	}
	room := max((f.high/2-f.low/2)/5, math.Abs(f.high)*1e-11)
	if f.low == f.high {
		room = cmp.Or(math.Abs(f.high)/100, 1)
	}
	f.low, f.high = max(f.low-room, -math.MaxFloat64), min(f.high+room, math.MaxFloat64)
	r.drawAxes(&f, c)
	r.drawValues(f, c)
	r.y = f.y + plotHeight + 5
	r.drawMarks(f, marks)
}

// drawAxes sets the frame's left edge, which depends on the labels, and shades the gaps.
func (r *report) drawAxes(f *frame, c *channel) {
	_, factor := c.plottedAs()
	values, labels := valueTicks(factor*f.low, factor*f.high)
	r.use(small)
	f.x = margin + plotIndent
	for _, label := range labels {
		f.x = max(f.x, margin+r.width(label)+1.5)
	}
	f.width = margin + width - f.x
	r.pen(shade, 0.1)
	for i := 0; i < plotSlices; i++ {
		first := i
		for i < plotSlices && c.slices[i].inGap {
			i++
		}
		if i > first {
			r.pdf.Rect(f.x+f.width*float64(first)/plotSlices, f.y, f.width*float64(i-first)/plotSlices, plotHeight, "F")
		}
	}
	r.pen(rule, 0.1)
	for i, value := range values {
		y := f.at(f.from, value/factor).Y
		r.pdf.Line(f.x, y, f.x+f.width, y)
		r.put(f.x-1.5, y+0.9, right, labels[i])
	}
	for t, label := range r.timeTicks() {
		x := f.at(t, f.low).X
		if r.pdf.Line(x, f.y, x, f.y+plotHeight); x+r.width(label)/2 < margin+width+1 {
			r.put(x, f.y+plotHeight+3.5, centre, label)
		}
	}
	r.pen(grey, 0.15)
	r.pdf.Rect(f.x, f.y, f.width, plotHeight, "D")
}

// goesRound reports whether it is a direction that may pass north, where a line would cross the whole plot.
func (c *channel) goesRound() bool {
	return c.sums.Circle() > 0 && c.high.Value-c.low.Value > c.sums.Circle()/2
}

// drawValues draws each stretch between gaps as a band: along its maxima, and back along its minima.
// A direction that goes round gets a dot for each slice's mean.
func (r *report) drawValues(f frame, c *channel) {
	var upper, lower, dots []fpdf.PointType
	r.pen(blue, 0.22)
	for i, s := range c.slices {
		if s.at != 0 && c.goesRound() {
			dots = append(dots, f.at(s.at, math.Mod(cmplx.Phase(s.heading)/(2*math.Pi)+1, 1)*c.sums.Circle()))
		} else if s.at != 0 {
			upper, lower = append(upper, f.at(s.at, s.high)), append(lower, f.at(s.at, s.low))
		}
		if len(upper) == 0 || !s.inGap && i < plotSlices-1 {
			continue
		}
		if slices.Reverse(lower); c.sporadic || c.count <= maxDots || len(upper) == 1 {
			dots = slices.Concat(dots, upper, lower)
		}
		if !c.sporadic { // nothing is known of the time between its values
			r.pdf.Polygon(slices.Concat(upper, lower), "DF")
		}
		upper, lower = upper[:0], lower[:0]
	}
	r.pen(blue, 0.8)
	r.pdf.SetLineCapStyle("round")
	for _, dot := range dots {
		r.pdf.Line(dot.X, dot.Y, dot.X, dot.Y)
	}
	r.pdf.SetLineCapStyle("butt")
}

// drawMarks names the limits below the plot, where no label can hide a value.
func (r *report) drawMarks(f frame, marks []mark) {
	const sample = 6.5 // the length of a line in the key
	x := pageWidth
	for _, m := range marks {
		if r.pen(m.level.ink(), 0.3, 2.5, 1); m.level == warning {
			r.pen(m.level.ink(), 0.3, 0.7, 0.7)
		}
		if y := f.at(f.from, m.value).Y; m.value >= f.low && m.value <= f.high {
			r.pdf.Line(f.x, y, f.x+f.width, y)
		} else {
			m.text += " (off the plot)"
		}
		r.use(style{small.points, false, m.level.ink()})
		if x+sample+r.width(m.text) > margin+width {
			x, r.y = f.x, r.y+small.leading()
		}
		r.pdf.Line(x, r.y-1.6, x+sample-1, r.y-1.6)
		r.put(x+sample, r.y-0.8, left, m.text)
		x += sample + r.width(m.text) + 4
	}
}

// valueTicks returns round values between low and high, and their labels.
func valueTicks(low, high float64) (values []float64, labels []string) {
	least := high/6 - low/6
	step := math.Pow10(exponent(least))
	for _, factor := range []float64{2, 2.5, 2} {
		if step < least {
			step *= factor
		}
	}
	for i := range 7 {
		value := (math.Ceil(low/step)+float64(i))*step + 0 // adding 0 takes the minus off a zero
		label := strconv.FormatFloat(value, 'f', max(-exponent(step*1.5), 0), 64)
		if step < 1e-7 || len(label) > 14 {
			label = strconv.FormatFloat(value, 'g', digits.Significant, 64)
		}
		if value <= high {
			values, labels = append(values, value), append(labels, label)
		}
	}
	return values, labels
}

// timeTicks yields round local times in the period, and their labels.
func (r *report) timeTicks() iter.Seq2[daq.Time, string] {
	const most, minute, hour, day = 9, 60, 3600, 24 * 3600
	least := int64((r.To - r.From) / second / most)
	steps := []int64{1, 2, 5, 10, 30, minute, 2 * minute, 5 * minute, 10 * minute, 30 * minute, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 7 * day}
	step := min(least/(7*day)+1, 10_000) * 7 * day
	if i, _ := slices.BinarySearch(steps, least+1); i < len(steps) {
		step = steps[i]
	}
	grid := window.NewGrid(time.Duration(step)*time.Second, r.Zone)
	return func(yield func(daq.Time, string) bool) {
		for t := grid.End(r.From - 1); t <= r.To; t = grid.End(t) {
			local, layout := t.UTC().In(r.Zone), "15:04"
			switch {
			case step > 7*day:
				layout = time.DateOnly
			case local.Format(time.TimeOnly) == "00:00:00" || step >= day:
				layout = "Mon 2 Jan"
			case step < minute:
				layout = time.TimeOnly
			}
			if !yield(t, local.Format(layout)) {
				return
			}
		}
	}
}
