package hsi88_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/hsi88"
)

const capture = "t0\rVer. 0.40\rs\x0d\ri\x01\x0d\x80\x0d\r??t1\rm01010002\ri\x01\x01"

// decodeAll leaves out the open contacts, and counts them.
func decodeAll(t *testing.T, capture io.Reader) (rows []string, open int) {
	t.Helper()
	err := hsi88.Model.Decode(capture, func(r acquire.Decoded) error {
		switch {
		case !r.HasValue:
			rows = append(rows, fmt.Sprint(r.Record, " ", r.Channel, " ", r.Text, r.Problem))
		case r.Value != 0:
			rows = append(rows, fmt.Sprint(r.Record, " ", r.Channel, " ", r.Value))
		default:
			open++
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows, open
}

func TestDecode(t *testing.T) {
	want := []string{
		"1 terminal_mode off", "2 version Ver. 0.40", "3 modules 13",
		"4 contact_193 1", "4 contact_195 1", "4 contact_196 1", "4 contact_208 1",
		"5  offset 22: 2 bytes are no HSI-88 message",
		"6 terminal_mode on", "7 contact_2 1",
		"8  offset 37: 3 bytes are no HSI-88 message",
	}
	if got, open := decodeAll(t, strings.NewReader(capture)); !slices.Equal(got, want) || open != 27 {
		t.Errorf("%d open contacts, and:\n%s", open, strings.Join(got, "\n"))
	}
	long := strings.Repeat("\xff", 100_000) + strings.Repeat("s\x01\r", 1000)
	if got, _ := decodeAll(t, strings.NewReader(long)); len(got) != 1001 || !strings.Contains(got[0], "offset 0: 100000 bytes") {
		t.Errorf("%d rows, from %q", len(got), got[0])
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(capture)
	f.Add(strings.Repeat(capture, 12))
	f.Fuzz(func(t *testing.T, data string) {
		whole, _ := decodeAll(t, strings.NewReader(data))
		if split, _ := decodeAll(t, iotest.OneByteReader(strings.NewReader(data))); !slices.Equal(whole, split) {
			t.Fatalf("whole: %q\nsplit: %q", whole, split)
		}
	})
}
