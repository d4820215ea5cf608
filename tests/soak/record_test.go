//go:build linux

package soak

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// row is a sample, wherever it was found.
type row struct {
	time   daq.Time
	value  float64 // NaN if it has none
	status string
}

func (r row) String() string { return fmt.Sprint(r.time, " ", r.value, " ", r.status) }
func (r row) hasValue() bool { return !math.IsNaN(r.value) }

func byTime(a, b row) int { return cmp.Compare(a.time, b.time) }

func values(rows []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !r.hasValue() })
}

// within returns a part of rows, not a copy.
func within(rows []row, from, to daq.Time) []row {
	first, _ := slices.BinarySearchFunc(rows, row{time: from}, byTime)
	end, _ := slices.BinarySearchFunc(rows, row{time: to}, byTime)
	return rows[first:end]
}

// table has the rows of each DEVICE.CHANNEL in order of time.
type table map[string][]row

// add takes the lines of an export.
func (t table) add(text []byte) error {
	lines, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for _, cells := range lines[min(1, len(lines)):] {
		at, timeErr := parseTime(cells[0])
		value, valueErr := strconv.ParseFloat(cmp.Or(cells[4], "NaN"), 64)
		name := cells[2] + "." + cells[3]
		t[name], err = append(t[name], row{at, value, cells[6]}), cmp.Or(err, timeErr, valueErr)
	}
	return err
}

func parseTime(text string) (daq.Time, error) {
	at, err := time.Parse(time.RFC3339Nano, text)
	return daq.TimeOf(at), err
}

// spoil returns a copy in which a channel has one false value.
func (t table) spoil(name string) table {
	spoilt := maps.Clone(t)
	spoilt[name] = slices.Clone(t[name])
	spoilt[name][max(slices.IndexFunc(t[name], row.hasValue), 0)].value = 999
	return spoilt
}

func (b *bench) export(flags ...string) (table, error) {
	out, err := b.daq(append([]string{"export"}, flags...)...)
	t := table{}
	return t, cmp.Or(err, t.add(out))
}

// compare walks along two channels' rows. One that the other side lacks is paired with the zero row.
func compare(name string, want, got []row, agree func(want, got row) bool) error {
	var differences []error
	for len(want) > 0 || len(got) > 0 {
		var w, g row
		if len(want) > 0 && (len(got) == 0 || want[0].time <= got[0].time) {
			w, want = want[0], want[1:]
		}
		if len(got) > 0 && (w.time == 0 || got[0].time == w.time) {
			g, got = got[0], got[1:]
		}
		if !agree(w, g) {
			differences = append(differences, fmt.Errorf("%s: want %v, got %v", name, w, g))
		}
	}
	return some(differences)
}

// some shortens a list of errors to its ends.
func some(all []error) error {
	if n := len(all); n > 4 {
		return errors.Join(all[0], all[1], fmt.Errorf("... and %d more, up to", n-3), all[n-1])
	}
	return errors.Join(all...)
}

func same(a, b row) bool {
	return a.time == b.time && a.status == b.status && cmp.Compare(a.value, b.value) == 0
}

// record is what the station says of the audited time.
type record struct {
	measured, shown table // without and with corrections
	events          []daq.Event
	listed          []byte // by "daq corrections"
	corrections     []correction
}

func (b *bench) readRecord() *record {
	r := &record{listed: b.must(b.daq("corrections"))}
	r.corrections = b.parseCorrections(r.listed)
	var err error
	r.measured, err = b.export("--to", b.end.String(), "--uncorrected")
	b.check(err)
	r.shown, err = b.export("--to", b.end.String())
	b.check(err)
	reader, err := store.OpenReader(b.path("disk/data"))
	b.check(err)
	for event, err := range reader.Events(0, 0) {
		b.check(err)
		r.events = append(r.events, event)
	}
	b.check(reader.Close())
	return r
}
