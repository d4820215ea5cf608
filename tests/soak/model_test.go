//go:build linux

package soak

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq"
)

// This file works out by itself what the manual promises of formulas, statistics and corrections.

var formulas = map[string]string{"strain.stress": "200 * x - t", "tilt.sum": "x + y"}

var stages = `channel = [
  { name = "strain.stress", input = "strain.bridge", with = { t = "air.t" }, formula = "` + formulas["strain.stress"] + `" },
  { name = "tilt.sum", input = "tilt.x", with = { y = "tilt.y" }, formula = "` + formulas["tilt.sum"] + `" },
]
statistic = [
  { channel = "strain.stress", every = "2s", take = ["mean", "max"], coverage = 0 },
  { channel = "tilt.x", every = "2s", take = ["mean"], coverage = 0 },
]`

const window = 2 * second

// derived lists each channel after its inputs.
var derived = []struct {
	name string
	of   func(table) []row
}{
	{"strain.stress", func(t table) []row {
		return combine(t[stream], t["air.t"], func(x, t float64) float64 { return 200*x - t })
	}},
	{"tilt.sum", func(t table) []row {
		return combine(t["tilt.x"], t["tilt.y"], func(x, y float64) float64 { return x + y })
	}},
	{"strain.stress_mean", func(t table) []row { return windows(t["strain.stress"], window, mean) }},
	{"strain.stress_max", func(t table) []row { return windows(t["strain.stress"], window, highest) }},
	{"tilt.x_mean", func(t table) []row { return windows(t["tilt.x"], window, mean) }},
}

// near allows for rounding: a stream's results keep only the digits that one count changes.
func near(name string) func(a, b row) bool {
	tolerance := 1e-9
	if name == stream {
		tolerance = countSize
	} else if strings.HasPrefix(name, "strain.") {
		tolerance = 2 * 200 * countSize
	}
	return func(a, b row) bool {
		return a.time == b.time && (math.Abs(a.value-b.value) <= tolerance || !a.hasValue() && !b.hasValue())
	}
}

// combine gives each input the last sample of the other channel at or before its time.
func combine(input, other []row, formula func(x, y float64) float64) (results []row) {
	last := math.NaN()
	for _, x := range input {
		for ; len(other) > 0 && other[0].time <= x.time; other = other[1:] {
			last = other[0].value
		}
		results = append(results, row{time: x.time, value: formula(x.value, last)})
	}
	return results
}

func windows(rows []row, width daq.Time, take func([]row) float64) (results []row) {
	for len(rows) > 0 {
		start := rows[0].time / width * width
		part := within(rows, start, start+width)
		results, rows = append(results, row{time: start, value: take(values(part))}), rows[len(part):]
	}
	return results
}

func mean(rows []row) (sum float64) {
	for _, r := range rows {
		sum += r.value
	}
	return sum / float64(len(rows))
}

func highest(rows []row) float64 {
	if len(rows) == 0 {
		return math.NaN()
	}
	return slices.MaxFunc(rows, func(a, b row) int { return cmp.Compare(a.value, b.value) }).value
}

// model returns all channels with the corrections that were in force at a time.
func (r *record) model(at daq.Time) table {
	inForce := map[string][]correction{}
	for _, c := range r.corrections {
		if c.made <= at && (c.withdrawn == 0 || c.withdrawn > at) {
			inForce[c.channel] = append(inForce[c.channel], c)
		}
	}
	t := table{}
	for name, rows := range r.measured {
		t[name] = apply(rows, inForce[name])
	}
	for _, c := range derived {
		t[c.name] = apply(c.of(t), inForce[c.name])
	}
	return t
}

// apply corrects, excludes and then zeroes, since a zero's mean follows the other two.
func apply(stored []row, corrections []correction) []row {
	unzeroed := slices.Clone(stored)
	for _, kind := range []string{"correct", "exclude"} {
		for _, c := range corrections {
			if c.kind != kind {
				continue
			}
			part := within(unzeroed, c.from, c.to)
			for i, sample := range within(stored, c.from, c.to) {
				if part[i].value = sample.value + c.plus; kind == "exclude" {
					part[i].value = math.NaN()
				}
			}
		}
	}
	zeros := slices.DeleteFunc(slices.Clone(corrections), func(c correction) bool { return c.kind != "zero" })
	slices.SortFunc(zeros, func(a, b correction) int { return cmp.Compare(b.from, a.from) })
	rows, until := slices.Clone(unzeroed), forever
	for _, z := range zeros {
		part, offset := within(rows, z.from, until), mean(values(within(unzeroed, z.from, z.to)))
		for i := range part {
			part[i].value -= offset
		}
		until = z.from
	}
	return rows
}

const forever = daq.Time(math.MaxInt64)

// auditDerived compares values only, since a computed stream has just one row a second where it has none.
func (r *record) auditDerived() (err error) {
	for name, want := range r.model(0) {
		err = errors.Join(err, compare(name+", uncorrected", values(want), values(r.measured[name]), near(name)))
	}
	for name, want := range r.model(forever) {
		err = errors.Join(err, compare(name, values(want), values(r.shown[name]), near(name)))
	}
	return err
}
