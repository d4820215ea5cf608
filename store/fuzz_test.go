package store

import (
	"bytes"
	"math"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// FuzzFrame gives every decoder bodies under a valid checksum, which damage alone would never get past.
func FuzzFrame(f *testing.F) {
	for _, dir := range []string{fixture, fixture2, fixture3} {
		for _, data := range snapshot(dir) {
			for found := range framesIn(data) {
				f.Add(byte(found.Kind), bytes.Clone(found.Bytes[wire.HeaderSize:]))
			}
		}
	}
	f.Fuzz(func(t *testing.T, kind byte, body []byte) {
		e := append(wire.Begin(nil, wire.Kind(kind), 1), body...)
		frame := must(wire.Parse(e.End()))
		_, _, _ = segment.DecodeIndex(frame)
		_, _ = catalog.Decode(frame.Bytes)
		_ = new(segment.State).Absorb(frame)
		var rec record.Record
		_ = rec.DecodeEach(frame, func(int) { checkRecord(t, &rec) })
	})
}

func checkRecord(t *testing.T, rec *record.Record) {
	if rec.UnpackAll() != nil {
		return
	}
	if summary := rec.Summary(); rec.Len() == 0 || int(summary.Items) != rec.Len() || summary.To-summary.From < uint64(rec.Len()) {
		t.Fatalf("%d items are summarised as %+v", rec.Len(), summary)
	}
	for _, sample := range samplesOf(&daq.Block{Samples: rec.Samples, Counts: rec.Counts, Scale: rec.Scale}) {
		if math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0) {
			t.Fatalf("got %v", sample)
		}
	}
}

// FuzzPages overwrites bytes of a bbolt file. A walk must end, and point only at what it yields.
func FuzzPages(f *testing.F) {
	dir := f.TempDir()
	logSeconds(open(f, dir, Options{}), newStream(bridge), 12)
	var intact string
	for name, data := range snapshot(dir) {
		if name != catalog.FileName {
			intact = data
		}
	}
	f.Add(uint8(2), uint16(8), []byte{1, 0, 1, 0})
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, patch []byte) {
		data := []byte(intact)
		copy(data[(int(page)*segment.LivePageSize+int(offset)%segment.LivePageSize)%len(data):], patch)
		walker := pages.Walker{File: bytes.NewReader(data), PageSize: segment.LivePageSize}
		_ = walker.Walk(func(v pages.Value) bool {
			if !bytes.HasPrefix(data[v.Offset:], v.Data) {
				t.Fatalf("the value is not at offset %d", v.Offset)
			}
			return true
		})
	})
}
