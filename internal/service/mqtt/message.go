package mqtt

import (
	"fmt"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
)

// message is a sample or a window. The JSON names are a public API.
type message struct {
	at daq.Time

	Time   string   `json:"time"`
	Value  *float64 `json:"value"`
	Unit   string   `json:"unit"`
	Status string   `json:"status"`
	// These are for a window with values, whose Value is the mean.
	Min   *float64 `json:"min,omitempty"`
	Max   *float64 `json:"max,omitempty"`
	Count int64    `json:"count,omitempty"`
}

func messageOf(s daq.Sample, unit string) message {
	m := message{at: s.Time, Time: s.Time.UTC().Format("2006-01-02T15:04:05.000000Z"), Unit: unit, Status: s.Status.String()}
	if s.Status.HasValue() && (math.IsNaN(s.Value) || math.IsInf(s.Value, 0)) { // directions can cancel out
		m.Status = daq.Missing.String()
	} else if s.Status.HasValue() {
		m.Value = &s.Value
	}
	return m
}

// summary is a [history.Receiver] that makes a message of each window. Unlike a table's
// row that has a status, so a subscriber learns of a clipped value or a failed sensor.
type summary struct {
	grid window.Grid
	unit string
	send func(message) error
	err  error

	start, end      daq.Time
	begun           bool
	values          window.Statistics
	flagged, failed daq.Status // the last of a value that is not OK, and the last without a value
}

func (s *summary) Reach(t daq.Time) daq.Time {
	if !s.begun || t >= s.end {
		s.flush()
		s.start, s.end = s.grid.Start(t), s.grid.End(t)
	}
	return s.end
}

func (s *summary) Add(p history.Part) {
	if !s.begun {
		s.begun, s.values, s.flagged = true, window.OnCircle(p.Circle), daq.OK
	}
	s.values.Add(p.Block, p.From, p.To)
	for i := p.From; i < p.To; i++ {
		if status := p.Block.Status(i); !status.HasValue() {
			s.failed = status
		} else if status != daq.OK {
			s.flagged = status
		}
	}
}

func (s *summary) flush() {
	if !s.begun || s.err != nil {
		return
	}
	m := messageOf(daq.Sample{Time: s.start, Status: s.failed}, s.unit)
	if s.values.Count > 0 {
		m = messageOf(daq.Sample{Time: s.start, Value: s.values.Mean(), Status: s.flagged}, s.unit)
		m.Min, m.Max, m.Count = new(s.values.Min), new(s.values.Max), int64(s.values.Count)
	}
	s.begun, s.err = false, s.send(m)
}

// topicOf keeps each name to one level, by escaping as in a URL what has a meaning in a topic or may not stand there.
func topicOf(names ...string) string {
	topic := []byte("daq")
	for _, name := range names {
		topic = append(topic, '/')
		for name != "" {
			r, size := utf8.DecodeRuneInString(name)
			if strings.ContainsRune("/+#%\uFFFD", r) || unicode.IsControl(r) || 0xFDD0 <= r && r <= 0xFDEF || r&0xFFFE == 0xFFFE {
				for i := range size {
					topic = fmt.Appendf(topic, "%%%02X", name[i])
				}
			} else {
				topic = append(topic, name[:size]...)
			}
			name = name[size:]
		}
	}
	return string(topic)
}
