package reporter

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/schedule"
)

const (
	// maxWaiting bounds the reports that wait for one recipient. Beyond it, the oldest are joined.
	maxWaiting = 60
	// A clock that is further behind the last report was wrong then, or is now. Either way, reports go on.
	longestSetback = daq.Time(24 * time.Hour / time.Microsecond)
)

// progress is what the store keeps of a report. Each period lies between two of its Ends.
type progress struct {
	Ends []daq.Time `json:"ends"` // rising
	// Served has, for each recipient, the end of the last period that it has got.
	Served map[string]daq.Time `json:"served"`
}

type period struct{ from, to daq.Time }

func (p *progress) last() daq.Time { return p.Ends[len(p.Ends)-1] }

// address sets the recipients. A new one gets the periods that end from now on.
func (p *progress) address(recipients []string) {
	served := map[string]daq.Time{}
	for _, name := range recipients {
		served[name] = cmp.Or(p.Served[name], p.last())
	}
	p.Served = served
}

// end ends a period at due. previous is when the run before it was due.
func (p *progress) end(due, previous daq.Time) {
	if due < p.last()-longestSetback {
		p.Ends = []daq.Time{previous}
		for name := range p.Served {
			p.Served[name] = min(p.Served[name], previous)
		}
	}
	if due <= p.last() {
		return
	}
	oldest := p.last()
	for _, served := range p.Served {
		oldest = min(oldest, served)
	}
	p.Ends = append(slices.DeleteFunc(p.Ends, func(end daq.Time) bool { return end <= oldest }), due)
	p.Ends = p.Ends[max(len(p.Ends)-maxWaiting, 0):]
}

// waiting returns the periods that a recipient has yet to get.
func (p *progress) waiting(recipient string) (periods []period) {
	from := p.Served[recipient]
	for _, end := range p.Ends {
		if end > from {
			periods, from = append(periods, period{from, end}), end
		}
	}
	return periods
}

// lastDue returns the latest run up to a time or, if there was none, that time.
func lastDue(s *schedule.Schedule, upTo time.Time) time.Time {
	const longest = 10 * 366 * 24 * time.Hour
	for back := time.Second; back < longest; back *= 2 {
		var last time.Time
		for due := s.Next(upTo.Add(-back)); !due.IsZero() && !due.After(upTo); due = s.Next(due) {
			last = due
		}
		if !last.IsZero() {
			return last
		}
	}
	return upTo
}
