package analysis

import "github.com/daq/daq"

// Warning is something in the stored samples that bears on an analysis. One that
// leaves no result is returned as the error.
type Warning struct {
	Kind WarningKind
	// At, unless it is 0, is the time of the first sample after a change. So a range
	// that ends or begins exactly there has only one side of it.
	At              daq.Time
	Problem, Remedy string // the remedy may be empty
}

// WarningKind tells programs what a warning is about.
type WarningKind string

// The kinds of warning.
const (
	NewUnit  WarningKind = "unit"
	NewRate  WarningKind = "rate"
	Repeated WarningKind = "repeated" // samples were left out, since others have the same times
	Unused   WarningKind = "unused"   // many samples lie where no segment of a spectrum fits
	Flagged  WarningKind = "status"   // samples are clipped, or their times doubtful
)

// Text returns the warning as a sentence, with its time as format writes it.
func (w Warning) Text(format func(daq.Time) string) string {
	text := w.Problem
	if w.At != 0 {
		text += " at " + format(w.At)
	}
	if w.Remedy != "" {
		text += " (" + w.Remedy + ")"
	}
	return text
}

func (w Warning) Error() string { return w.Text(daq.Time.String) }

// ChangeAt returns the error for a range that cannot be analysed as one.
func ChangeAt(kind WarningKind, at daq.Time, problem string) error {
	return Warning{kind, at, problem, "choose a time on one side of that"}
}
