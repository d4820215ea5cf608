package health

import (
	"fmt"
	"time"
)

const (
	writeGrace = 10 * time.Second
	// commitGrace is for a disk that hangs instead of failing. It outlasts the longest flush.
	commitGrace = 15 * time.Minute

	fewDaysLeft, enoughDaysLeft = 7, 10
	fillingGrace                = time.Minute
	// estimateGrace is how long a restarted store may need to estimate its growth.
	estimateGrace = time.Hour
)

func checkWriting(r *Report, before counters) Check {
	c, s := Check{Name: "disk failing", Kind: "disk"}, r.Store
	switch waited := time.Since(s.Committed); {
	case !s.Away.IsZero(): // the fault says where samples go meanwhile
		return c.Is(Bad, writeGrace, s.Fault).WithProblem(s.Fault)
	case s.Fault != "":
		problem := "samples are not being stored: " + s.Fault
		return c.Is(Bad, writeGrace, problem).WithProblem(problem)
	case r.Running && !s.Committed.IsZero() && waited > s.Flush+12*time.Second:
		c.Problem = fmt.Sprintf("the disk has not taken a commit for %v", waited.Round(time.Second))
	}
	if s.Waiting > 0 && s.Committed.Equal(before.committed) {
		return c.Is(Bad, commitGrace, fmt.Sprintf("the disk has taken no commit for %.0fm", commitGrace.Minutes()))
	}
	return c.Is(Good, 0, "samples are being stored again")
}

func checkSpace(s Store) Check {
	c := Check{Name: "disk filling", Kind: "disk", Advisory: true}
	if s.DaysLeft == nil {
		return c.Is(Good, estimateGrace, "the disk is no longer filling")
	}
	detail := fmt.Sprintf("the disk has room for %.1f more days (%d MiB free)", *s.DaysLeft, s.FreeBytes>>20)
	switch {
	case *s.DaysLeft < fewDaysLeft:
		return c.Is(Bad, fillingGrace, detail)
	case *s.DaysLeft > enoughDaysLeft:
		return c.Is(Good, fillingGrace, detail)
	}
	return c
}
