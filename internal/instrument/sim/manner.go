package sim

import (
	"time"

	"github.com/daq/daq/acquire"
)

// Manner is an instrument with habits that its manual neither promises nor rules out.
type Manner struct {
	Instrument
	Echo  bool          // what it hears comes back at once
	Delay time.Duration // all that it says comes this much later
	Deaf  time.Duration // it hears nothing for this long after it has spoken
	Again time.Duration // if set, all that it says comes a second time, this much later

	echo    []byte
	delayed Outbox
	copies  Outbox
	spoke   time.Time
}

// Of returns a simulator like simulate, with m's habits.
func (m Manner) Of(simulate func(acquire.Settings) Instrument) func(acquire.Settings) Instrument {
	return func(settings acquire.Settings) Instrument {
		return &Manner{Instrument: simulate(settings), Echo: m.Echo, Delay: m.Delay, Deaf: m.Deaf, Again: m.Again}
	}
}

// Hear implements [Instrument].
func (m *Manner) Hear(now time.Time, data []byte) {
	if m.Echo {
		m.echo = append(m.echo, data...)
	}
	if now.Sub(m.spoke) >= m.Deaf {
		m.Instrument.Hear(now, data)
	}
}

// Speak implements [Instrument].
func (m *Manner) Speak(now time.Time, dst []byte) []byte {
	dst, m.echo = append(m.copies.AppendDue(now, dst), m.echo...), nil
	if data := m.Instrument.Speak(now, nil); len(data) > 0 {
		m.delayed.Add(now.Add(m.Delay), data)
	}
	if due := m.delayed.AppendDue(now, nil); len(due) > 0 {
		if dst, m.spoke = append(dst, due...), now; m.Again > 0 {
			m.copies.Add(now.Add(m.Again), due)
		}
	}
	return dst
}
