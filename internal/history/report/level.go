package report

import (
	"cmp"

	"github.com/daq/daq/internal/health"
)

// level is how grave a limit or an alarm is.
type level string

const (
	noLevel level = ""
	warning level = "warning"
	alarm   level = "alarm"
)

func worse(a, b level) level {
	if b == alarm || a == noLevel {
		return b
	}
	return a
}

func (l level) ink() ink {
	switch l {
	case alarm:
		return red
	case warning:
		return amber
	}
	return black
}

func levelOfLimit(limit health.Limit) level { return cmp.Or(level(limit.Level), alarm) }

// levelOf returns the gravest limit that a value is beyond.
func (c *channel) levelOf(value float64) (passed level) {
	for _, limit := range c.limits {
		if limit.Above != nil && value > *limit.Above || limit.Below != nil && value < *limit.Below {
			passed = worse(passed, levelOfLimit(limit))
		}
	}
	return passed
}

func (c *channel) levelPassed() level {
	if c.count == 0 {
		return noLevel
	}
	return worse(c.levelOf(c.low.Value), c.levelOf(c.high.Value))
}
