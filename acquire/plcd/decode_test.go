package plcd_test

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/plcd"
	codec "github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
)

var capture = plcdsim.Line(codec.Unit, "mW/cm\xb2") + "DS_MeasResult?\r\n" + result("1.2345E+01") + damaged +
	plcdsim.Refusal + "??" + strings.TrimSpace(result("5.0000E-01"))

func rowsOf(t *testing.T, capture io.Reader) (rows []acquire.Decoded) {
	t.Helper()
	if err := plcd.Model.Decode(capture, func(row acquire.Decoded) error { rows = append(rows, row); return nil }); err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestDecode(t *testing.T) {
	want := []acquire.Decoded{
		{Record: 1, Channel: "Unit", Text: "mW/cm²"},
		{Record: 2, Channel: "irradiance", Unit: "mW/cm²", Value: 12.345, HasValue: true},
		{Record: 3, Problem: "offset 76: the CRC is wrong"},
		{Record: 4, Channel: "NACK", Text: codec.ErrRefused.Error(), Status: daq.InstrumentError(0)},
		{Record: 5, Problem: "offset 134: the line is no reply"},
		{Record: 6, Channel: "irradiance", Unit: "mW/cm²", Value: 0.5, HasValue: true},
	}
	if got := rowsOf(t, strings.NewReader(capture)); !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(capture)
	f.Add(strings.Repeat("x", 197) + capture)
	f.Fuzz(func(t *testing.T, data string) {
		rows := rowsOf(t, strings.NewReader(data))
		if split := rowsOf(t, iotest.OneByteReader(strings.NewReader(data))); !slices.Equal(rows, split) {
			t.Fatalf("whole: %v\nsplit: %v", rows, split)
		}
		if slices.ContainsFunc(rows, func(r acquire.Decoded) bool { return !utf8.ValidString(r.Channel + r.Text + r.Unit) }) {
			t.Fatalf("%+v", rows)
		}
	})
}
