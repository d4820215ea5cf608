package change

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq"
)

// memory stands for a store, and counts the events that are read.
type memory struct {
	notes  map[string]string
	events []daq.Event
	read   int
}

func (m *memory) Note(key string) string    { return m.notes[key] }
func (m *memory) SetNote(key, value string) { m.notes[key] = value }

func (m *memory) Events(from, to daq.Time) iter.Seq2[daq.Event, error] {
	return func(yield func(daq.Event, error) bool) {
		for _, event := range m.events {
			if event.Time >= from && event.Time < to {
				if m.read++; !yield(event, nil) {
					return
				}
			}
		}
	}
}

func expect(t *testing.T, want string) func([]Change, error) {
	return func(changes []Change, err error) {
		t.Helper()
		var got []string
		for _, c := range changes {
			got = append(got, strings.TrimSpace(fmt.Sprint(int64(c.At), " ", c.Kind, " ", c.To)))
		}
		if err != nil || strings.Join(got, ", ") != want {
			t.Errorf("got %q (%v), want %q", got, err, want)
		}
	}
}

func TestNotesGoOnWhereAnOlderStoresEventsEnd(t *testing.T) {
	m := &memory{notes: map[string]string{}}
	for i, text := range []string{
		"connected A", "formula p = x", "command fir on", "command zero: done", "connected A", "formula q = x",
		"instrument the scale has changed: raw has", `instrument the identity has changed from "A" to "B"`, "connected B", "instrument low battery",
	} {
		kind, detail, _ := strings.Cut(text, " ")
		m.events = append(m.events, daq.Event{Time: daq.Time(1 + i), Device: "d", Kind: daq.Kind(kind), Detail: detail})
	}
	const old = "2 formula x, 4 command, 7 scale, 8 identity"
	expect(t, old)(Within(m, "d", "p", 0, 0))
	expect(t, "")(Within(m, "other", "p", 0, 0))

	for _, c := range []Change{
		{At: 20, Kind: Identity, To: "B", Stated: true}, {At: 21, Kind: Identity, To: "B", Stated: true}, {At: 30, Kind: Identity, To: "C"},
		{At: 22, Kind: Scale, Channel: "raw", To: "times 2"}, {At: 25, Kind: Formula, Channel: "p", To: "2*x"},
	} {
		c.Device = "d"
		Add(m, c)
		m.events = append(m.events, daq.Event{Time: c.At + 20, Device: "d", Kind: daq.KindCommand, Detail: "zero"})
	}
	expect(t, old+", 25 formula 2*x, 30 identity C")(Within(m, "d", "p", 0, 0))
	expect(t, "2 formula x, 25 formula 2*x")(InForce(m, Formula, "d", "p", 23, 0))
	expect(t, "1 identity A, 9 identity B")(InForce(m, Identity, "d", "", 6, 30))

	m.read = 0
	expect(t, "22 scale times 2")(Within(m, "d", "raw", 22, 30))
	expect(t, "20 identity B, 30 identity C")(InForce(m, Identity, "d", "", 29, 0))
	if m.read > 0 {
		t.Errorf("read %d events of a time that the notes cover", m.read)
	}
}

func TestAFullNoteLosesNoChange(t *testing.T) {
	m := &memory{notes: map[string]string{}}
	for i := range daq.Time(600) {
		Add(m, Change{Device: "d", At: 1e15 + i, Kind: Command})
		m.events = append(m.events, daq.Event{Time: 1e15 + i, Device: "d", Kind: daq.KindCommand, Detail: "zero"})
	}
	changes, err := Within(m, "d", "raw", 0, 0)
	if size := len(m.notes[noteKey("d", "")]); err != nil || len(slices.Compact(changes)) != 600 || size > maxNote || m.read == 0 {
		t.Errorf("%d changes from a note of %d bytes and %d events (%v)", len(changes), size, m.read, err)
	}
}
