package history

import (
	"fmt"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestFailedPollsAreNoChannelOfTheirOwn(t *testing.T) {
	w, err := store.Open(t.TempDir(), store.Options{MinFree: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.Close() }()
	for i, s := range []struct {
		channel, unit string
		status        daq.Status
	}{
		{"a", "", daq.Timeout}, {"a", "°C", daq.OK}, {"a", "°F", daq.OK},
		{"b", "ft", daq.OK}, {"b", "m", daq.Timeout},
		{"c", "", daq.Timeout},
		{"d", "", daq.OK}, {"d", "hPa", daq.OK},
	} {
		w.Append(&daq.Block{
			Series: daq.Series{Device: "d", Channel: s.channel, Unit: s.unit}, Epoch: 1,
			Samples: []daq.Sample{{Time: daq.Time(1 + i), Status: s.status}},
		})
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	reader, err := w.Reader()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	list, err := Of(reader).Channels(store.Query{})
	var got string
	for _, s := range list {
		got += fmt.Sprintf("%s[%s] %d from %d to %d, ", s.Channel, s.Unit, s.Samples, s.First, s.Last)
	}
	const want = "a[°C] 2 from 1 to 2, a[°F] 1 from 3 to 3, b[ft] 2 from 4 to 5, c[] 1 from 6 to 6, d[] 1 from 7 to 7, d[hPa] 1 from 8 to 8, "
	if got != want || err != nil {
		t.Errorf("got %s%v", got, err)
	}
}
