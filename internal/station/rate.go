package station

import (
	"math"
	"time"

	"github.com/daq/daq/acquire"
)

const rateWindow = 5 * time.Minute

// rateMeter measures a stream's true rate over its last minutes. The period of
// a single run will not do: the sample clock bends it to make small corrections.
type rateMeter struct {
	older, newer, end mark
	period            time.Duration
}

// mark is when a stream had delivered so many samples.
type mark struct {
	at      time.Time
	samples int64
}

func (m *rateMeter) add(run acquire.Run) {
	start := mark{run.Start, m.end.samples}
	if run.Start.Sub(m.end.at).Abs() > run.Period/2 {
		m.older, m.newer = start, start
	} else if run.Start.Sub(m.newer.at) > rateWindow {
		m.older, m.newer = m.newer, start
	}
	n := int64(len(run.Counts))
	m.end, m.period = mark{run.Start.Add(time.Duration(n) * run.Period), start.samples + n}, run.Period
}

// hertz is 0 unless the stream is running.
func (m *rateMeter) hertz() float64 {
	if m.period == 0 || time.Since(m.end.at) > 3*(time.Second+m.period) {
		return 0
	}
	return math.Round(1e4*float64(m.end.samples-m.older.samples)/m.end.at.Sub(m.older.at).Seconds()) / 1e4
}
