package computed

import (
	"cmp"
	"math"

	"github.com/daq/daq"
)

// Overrange, underrange and clipped say on which side the true value lies, and alarms and
// triggers go by that. A formula that falls as its input rises, such as -2*x, swaps the sides.

// sideOfInput returns the status for an input that is overrange or underrange.
//
// Where the instrument's range ends is not known. For a formula that both rises and falls,
// such as abs(x), the furthest input so far on that side is the best guess.
func (e *evaluator) sideOfInput(status daq.Status) daq.Status {
	if e.x = cmp.Or(e.highest, 1); status == daq.Underrange {
		e.x = cmp.Or(e.lowest, -1)
	}
	switch {
	case e.slope(&e.x) >= 0:
		return status
	case status == daq.Overrange:
		return daq.Underrange
	}
	return daq.Overrange
}

// sideOfTable returns the status for a result that has left a table: the way that it was going at the table's end.
func (e *evaluator) sideOfTable(status daq.Status) daq.Status {
	if status != daq.Overrange && status != daq.Underrange {
		return status
	}
	switch atEnd, inside := e.withinTables(0), e.withinTables(0.5); {
	case atEnd > inside:
		return daq.Overrange
	case atEnd < inside:
		return daq.Underrange
	}
	return status
}

// clipsAtTop reports whether the clipped result for a count may stand for a higher value, and not a lower one.
func (e *evaluator) clipsAtTop(count int32) bool {
	e.x = e.scale.Value(count)
	clipped, atTop := &e.x, (count >= e.scale.Max) == (e.scale.Gain > 0)
	for _, o := range e.others {
		if o.clipped && !e.scale.Clips(count) {
			clipped, atTop = o.value, *o.value > 0
		}
	}
	return atTop == (e.slope(clipped) >= 0)
}

// slope returns 1 if the result rises with a variable, -1 if it falls, and 0 if neither.
// Where the formula is flat, it looks further to both sides.
func (e *evaluator) slope(variable *float64) int {
	at := *variable
	defer func() { *variable = at }()
	for step := 1e-6 * cmp.Or(math.Abs(at), 1); step < 1e15; step *= 4 {
		*variable = at - step
		below := e.withinTables(0)
		*variable = at + step
		if above := e.withinTables(0); above > below || above < below {
			return cmp.Compare(above, below)
		}
	}
	return 0
}

// withinTables evaluates the chain at e.x by [formula.Formula.EvalWithinTables].
func (e *evaluator) withinTables(inset float64) float64 {
	value := e.x
	for i := range e.links {
		l := &e.links[i]
		l.frame.Values[0] = l.zero.now.Subtract(value)
		if value = l.formula.EvalWithinTables(&l.frame, inset); math.IsNaN(value) {
			break
		}
	}
	return value
}
