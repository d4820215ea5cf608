package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/pdftest"
	"github.com/daq/daq/store"
)

const reported = `station = "pier"
timezone = "Asia/Tokyo"
device = [{ name = "strain", driver = "gsv3", port = "sim", rate = 1220 }, { name = "meteo", driver = "gmh", port = "sim", channels = { temperature = 2 } }]
job = [{ device = "strain" }]
[[report]]
name = "weekly"
schedule = "@weekly"
title = "North pier"
channels = ["strain.*", "meteo.temperature"]
`

func (s site) pdf(args string, parts ...string) string {
	s.t.Helper()
	return pdftest.Expect(s.t, []byte(s.expect(0, "report -o - "+args)), parts...)
}

// reportSite has a day with a stream that is long enough to be read from summaries, and with polled values.
func reportSite(t *testing.T) site {
	s := newSite(t, reported+`dir = "reports"`)
	s.expect(0, "note installed") // so that the store describes itself
	w, err := store.Open(s.path("data"), store.Options{Flush: time.Hour, MinFree: 1})
	if err != nil {
		t.Fatal(err)
	}
	start, random := time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC), rand.New(rand.NewPCG(1, 2))
	stream := daq.Block{
		Series: daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "mV/V"}, Epoch: 1, Counts: make([]int32, 700_000),
		StartNanos: start.UnixNano(), Period: time.Millisecond, Scale: daq.NewScale(32768, 6.41e-5, 0, 65535),
	}
	polls := daq.Block{Series: daq.Series{Station: "pier", Device: "meteo", Channel: "temperature", Unit: "°C"}, Epoch: 1}
	for range 4 {
		for i := range stream.Counts {
			stream.Counts[i] = 30000 + int32(i/500) + int32(40*random.NormFloat64())
		}
		w.Append(&stream)
		stream.StartNanos, err = stream.StartNanos+7e11, errors.Join(err, w.Flush())
	}
	for i := range daq.Time(280) {
		polls.Samples = append(polls.Samples, daq.Sample{Time: daq.TimeOf(start) + i*10e6, Value: float64(random.IntN(3000)-500) / 100})
	}
	polls.Samples[70] = daq.Sample{Time: polls.Samples[70].Time, Status: daq.Timeout}
	if w.Append(&polls); errors.Join(err, w.Seal(), w.Close()) != nil {
		t.Fatal("cannot fill the store", err)
	}
	return s
}

// expectExportsFigures compares a report's extremes, their times and its means with those of daq export.
func (s site) expectExportsFigures(selection string) {
	s.t.Helper()
	text, days := s.pdf("weekly "+selection), s.expect(0, "export --tz station --every 1d "+selection)
	rows, err := csv.NewReader(strings.NewReader(days)).ReadAll()
	if err != nil || len(rows) != 3 {
		s.t.Fatal(days, err)
	}
	for _, row := range rows[1:] {
		cell := func(name string) string { return row[slices.Index(rows[0], name)] }
		name := cell("device") + "." + cell("channel")
		got := regexp.MustCompile(name + ` in \S+ Minimum (\S+) at (\S+) (\S+) · Maximum (\S+) at (\S+) (\S+) · Mean (\S+)`).FindStringSubmatch(text)
		if got == nil {
			s.t.Fatalf("no figures of %s in %s", name, text)
		}
		for i, column := range map[int]string{1: "min", 4: "max", 7: "mean"} {
			shown, _ := strconv.ParseFloat(got[i], 64)
			if want, err := strconv.ParseFloat(cell(column), 64); err != nil || !(math.Abs(shown-want) <= 5e-5*math.Abs(want)) {
				s.t.Errorf("%s: the %s is %s, and %s in the export", name, column, got[i], cell(column))
			}
			if column != "mean" {
				at, _ := time.Parse(time.RFC3339, got[i+1]+"T"+got[i+2]+"+09:00")
				s.expect(0, fmt.Sprintf("export --channel %s --from %s --to %s", name, at.Format(time.RFC3339), at.Add(time.Second).Format(time.RFC3339)), ","+cell(column)+",")
			}
		}
	}
}

func TestAReportsFiguresAreThoseOfTheExport(t *testing.T) {
	s := reportSite(t)
	s.expectExportsFigures("--from 2026-03-01T10:01:01Z --to 2026-03-01T10:45:07Z")

	s.expect(0, "report --from 2026-03-02 --to 2026-03-03 -o $DIR/empty.pdf", "no values from 2026-03-02 00:00:00 to")
	s.expect(2, "report --channel tilt -o -", `no channel "tilt"`)
	s.expect(2, "report daily -o -", "choose from: weekly")
	s.expect(2, "report --from 2026-03-02 --to 2026-03-02 -o -", "the period is empty")
	s.expect(2, "report", "name one with -o")
	s.expect(1, "report --channel temperature -o $DIR/nowhere/x.pdf", "may write to")

	s.expect(0, "exclude strain.bridge,meteo.temperature --from 2026-03-01T10:11:00Z --to 2026-03-01T10:12:00Z cleaning")
	s.expect(0, "correct strain.bridge --from 2026-03-01T10:03:00Z --to 2026-03-01T10:04:00Z --formula 2*x gain")
	s.expect(0, "zero strain.bridge,meteo.temperature --from 2026-03-01T10:30:00Z --to 2026-03-01T10:31:00Z unloaded")
	const period = "--from 2026-03-01T10:00:00Z --to 2026-03-01T10:46:40Z"
	s.expectExportsFigures(period)
	s.pdf(period, "The values are corrected", "97.9 %", "Corrections", "strain.bridge 2026-03-01 19:11:00 2026-03-01 19:12:00 excluded cleaning", "2*x gain", "the next zero zeroed: x ")
	s.pdf(period+" --uncorrected", "without any correction", "100.0 %")

	card := newSite(t, "")
	if err := os.Remove(card.path("daq.toml")); err != nil {
		t.Fatal(err)
	}
	p := card.child("report", "weekly", "--store", s.dir, "--channel", "temperature", "-o", "card.pdf")
	err := p.Run()
	pdf, readErr := os.ReadFile(card.path("card.pdf"))
	if err != nil || readErr != nil {
		t.Fatal(err, readErr, p.stderr.String())
	}
	text := pdftest.Expect(t, pdf, "North pier Station pier 2026-03-01 19:00:00 to 2026-03-01 19:46:40, Asia/Tokyo", "1 of 1", "meteo.temperature °C", "97.9 %", "cleaning")
	if strings.Contains(text, "strain") {
		t.Errorf("it tells of a channel that was not chosen: %s", text)
	}
}

func TestCheckKnowsReports(t *testing.T) {
	newSite(t, reported+`dir = "reports"`).expect(0, "check", "report weekly to ", "reports: @weekly (Asia/Tokyo)")
	newSite(t, strings.Replace(reported, "meteo.temperature", "meteo.temprature", 1)+`dir = "r"`).expect(0, "check", `did you mean "meteo.temperature"`)
	for keys, want := range map[string]string{
		``:                  "goes nowhere",
		`dir = "data"`:      "the store's own folder",
		`notify = ["boss"]`: `no contact "boss"`,
		"dir = 'a'\n[[report]]\nname = 'Weekly'\nschedule = '@daily'\ndir = 'a'": "another report",
	} {
		newSite(t, reported+keys).expect(2, "check", want)
	}
}
