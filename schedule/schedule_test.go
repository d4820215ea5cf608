package schedule

import (
	"strings"
	"testing"
	"time"
)

var changingZones = []string{"Europe/Berlin", "America/Santiago", "America/Havana", "Australia/Lord_Howe"}

func at(text string) time.Time {
	t, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		panic(err)
	}
	return t
}

func parse(t *testing.T, text, zone string) *Schedule {
	t.Helper()
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Parse(Spec{Text: text, Zone: location})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestNext(t *testing.T) {
	for _, c := range []struct{ text, zone, times string }{ // the first time is the start
		{"0 */2 * * *", "UTC", "2026-03-01T10:00:00Z 2026-03-01T12:00:00Z 2026-03-01T14:00:00Z"},
		{" */20  * * * * * ", "UTC", "2026-03-01T10:00:19.5Z 2026-03-01T10:00:20Z 2026-03-01T10:00:40Z"},
		{"@every 100ms", "UTC", "2026-03-01T10:00:00.03Z 2026-03-01T10:00:00.1Z 2026-03-01T10:00:00.2Z"},
		{"@every 1500ms", "UTC", "2026-03-01T10:00:00Z 2026-03-01T10:00:01.5Z 2026-03-01T10:00:03Z"},
		{"@every 7s", "UTC", "1970-01-01T00:00:01Z 1970-01-01T00:00:07Z"},
		{"@every 1d12h", "UTC", "1970-01-01T00:00:00Z 1970-01-02T12:00:00Z"},
		{"@every 1h", "Asia/Kolkata", "2026-03-01T10:10:00+05:30 2026-03-01T11:00:00+05:30"},
		{"@every 1d", "Europe/Berlin", "2026-03-28T10:00:00+01:00 2026-03-29T00:00:00+01:00 2026-03-30T01:00:00+02:00"},
		{"0 0 * * 7", "UTC", "2026-03-02T00:00:00Z 2026-03-08T00:00:00Z 2026-03-15T00:00:00Z"},
		{"0 0 * * 6-7", "UTC", "2026-03-02T00:00:00Z 2026-03-07T00:00:00Z 2026-03-08T00:00:00Z 2026-03-14T00:00:00Z"},
		{"0 0 * * FRI-sun/2", "UTC", "2026-03-02T00:00:00Z 2026-03-06T00:00:00Z 2026-03-08T00:00:00Z 2026-03-13T00:00:00Z"},
		{"0 0 29 2 *", "UTC", "2096-03-01T00:00:00Z 2104-02-29T00:00:00Z"},
		{"30 2 * * *", "Europe/Berlin", "2026-03-28T02:30:00+01:00 2026-03-29T03:00:00+02:00 2026-03-30T02:30:00+02:00"},
		{"30 2 * * *", "Europe/Berlin", "2026-10-25T00:00:00+02:00 2026-10-25T02:30:00+02:00 2026-10-26T02:30:00+01:00"},
		{"30 2 * * *", "Europe/Berlin", "2026-10-25T02:10:00+01:00 2026-10-26T02:30:00+01:00"},
		{"*/30 2 * * *", "Europe/Berlin", "2026-10-25T02:30:00+02:00 2026-10-25T02:00:00+01:00 2026-10-25T02:30:00+01:00"},
		{"@daily", "America/Santiago", "2026-09-05T00:00:00-04:00 2026-09-06T01:00:00-03:00 2026-09-07T00:00:00-03:00"},
		{"@daily", "Africa/Cairo", "2026-04-23T00:00:00+02:00 2026-04-24T01:00:00+03:00"},
		{"@hourly", "Australia/Lord_Howe", "2026-10-04T01:00:00+10:30 2026-10-04T02:30:00+11:00 2026-10-04T03:30:00+11:00"},
		{"@daily", "Europe/Berlin", "2040-12-30T12:00:00+01:00 2040-12-31T00:00:00+01:00 2041-01-01T00:00:00+01:00 2041-01-02T00:00:00+01:00"},
		{"@hourly", "Europe/Berlin", "2040-12-31T12:00:00+01:00 2040-12-31T13:00:00+01:00"},
	} {
		s, times := parse(t, c.text, c.zone), strings.Fields(c.times)
		for i, want := range times[1:] {
			if got := s.Next(at(times[i])).Format(time.RFC3339Nano); got != want {
				t.Errorf("%q in %s after %s: got %s, want %s", c.text, c.zone, times[i], got, want)
			}
		}
	}
}

func TestBoundsAreInclusive(t *testing.T) {
	first, last := at("2026-03-01T10:00:00Z"), at("2026-03-01T11:00:00Z")
	s, err := Parse(Spec{Text: "@hourly", First: first, Last: last})
	if err != nil {
		t.Fatal(err)
	}
	if a, b, c := s.Next(at("2020-01-01T00:00:00Z")), s.Next(first), s.Next(last); !a.Equal(first) || !b.Equal(last) || !c.IsZero() {
		t.Errorf("runs at %v, %v and %v", a, b, c)
	}
}

func TestParseNamesCauseAndRemedy(t *testing.T) {
	noon := at("2026-03-01T12:00:00Z")
	for spec, want := range map[Spec]string{
		{Text: ""}:                      "minute hour day",
		{Text: "* * * *"}:               "found 4",
		{Text: "61 * * * *"}:            "above maximum",
		{Text: "0 0 * * 8"}:             "above maximum",
		{Text: "0 0 * * 5-7/0"}:         "minute hour day",
		{Text: ", * * * * *"}:           "a field is empty",
		{Text: "@fortnightly"}:          "unrecognized",
		{Text: "TZ=UTC"}:                "key timezone",
		{Text: "CRON_TZ=UTC 0 0 * * *"}: "key timezone",
		{Text: "0 0 30 2 *"}:            "never fires",
		{Text: "* * 31 4 *"}:            "never fires",
		{Text: "@every"}:                "not an interval",
		{Text: "@every 10"}:             "not an interval",
		{Text: "@every 1d-1h"}:          "not an interval",
		{Text: "@every 99ms"}:           "100ms or more",
		{Text: "@every -1s"}:            "100ms or more",
		{Text: "@every 9999d"}:          "too long",
		{Text: "@daily", First: noon, Last: noon.Add(time.Hour)}:   "move first or last",
		{Text: "@hourly", First: noon, Last: noon.Add(-time.Hour)}: "move first or last",
	} {
		if _, err := Parse(spec); err == nil || !strings.Contains(err.Error(), want) || !strings.HasSuffix(err.Error(), ")") {
			t.Errorf("%q: got %v, want %q and a remedy", spec.Text, err, want)
		}
	}
}

func TestCountingAgreesWithStepping(t *testing.T) {
	for _, zone := range changingZones {
		for _, text := range []string{"0,30 0-3,23 * * *", "0,20 */25 * * * 0,6", "*/20 0,2 * * *", "@every 7h"} {
			s := parse(t, text, zone)
			first, limit := s.Next(at("2026-03-01T00:40:00Z")), at("2026-11-08T01:10:00Z")
			last, runs := first, int64(0)
			for due := first; !due.After(limit); due = s.Next(due) {
				last, runs = due, runs+1
			}
			if got, newest := s.rule.count(first, last), s.newest(first, limit); got != runs || !newest.Equal(last) {
				t.Errorf("%q in %s: %d runs up to %v, want %d up to %v", text, zone, got, newest, runs, last)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"0 */2 * * 5-7/2", "@every 1d1s", "TZ=", "1 2 3 4 5 6"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		now := at("2026-03-01T00:00:00Z")
		if s, err := Parse(Spec{Text: text}); err == nil && !s.Next(now).After(now) {
			t.Errorf("%q is accepted but has no next run", text)
		}
	})
}
