package survey_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/acquire/hsi88"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/testkit/simtest"
)

// script is a device whose polls are written as "channel=value/unit/resolution"
// or "channel:failure". The channel d is the distance. The last poll repeats.
type script struct {
	polls []string
	count int
	age   time.Duration
}

var failures = map[string]acquire.Reading{
	"blocked": {Status: daq.InstrumentError(255), Transient: true},
	"battery": {Status: daq.InstrumentError(212)},
	"timeout": {Status: daq.Timeout, Transient: true},
	"missing": {Status: daq.Missing},
	"clipped": {Status: daq.Clipped, Value: 2, Unit: "°C"},
}

// Channels are a DISTOMAT's if the script has a distance, and else include a contact.
func (s *script) Channels() []acquire.Channel {
	model, keys := hsi88.Model, "modules = [1, 0, 0]"
	if slices.ContainsFunc(s.polls, func(poll string) bool { return strings.HasPrefix(poll, "d") }) {
		model, keys = gsi.Model, ""
	}
	driver, _ := model.New(simtest.Settings(model, keys))
	return slices.DeleteFunc(driver.Channels(), func(c acquire.Channel) bool {
		return c.Name == "ppm" && !strings.Contains(strings.Join(s.polls, " "), "ppm") // an instrument that has none
	})
}

func (s *script) Poll(ctx context.Context) []acquire.Reading {
	select {
	case <-time.After(time.Second):
	case <-ctx.Done():
		return nil
	}
	var readings []acquire.Reading
	for _, item := range strings.Fields(s.polls[min(s.count, len(s.polls)-1)]) {
		channel, failure, failed := strings.Cut(item, ":")
		reading := failures[failure]
		if !failed {
			var rest string
			channel, rest, _ = strings.Cut(item, "=")
			parts := strings.Split(rest+"//", "/")
			reading.Value, _ = strconv.ParseFloat(parts[0], 64)
			reading.Unit = parts[1]
			reading.Resolution, _ = strconv.ParseFloat(parts[2], 64)
		}
		if reading.Channel, reading.Time = channel, time.Now().Add(-s.age); channel == "d" {
			reading.Channel = survey.DistanceChannel
		}
		readings = append(readings, reading)
	}
	s.count++
	return readings
}

func polls(list string) *script { return &script{polls: strings.Split(list, ",")} }

// each returns a poll for each of values, which stand for # in form.
func each(form, values string) string {
	list := strings.Fields(values)
	for i, value := range list {
		list[i] = strings.ReplaceAll(form, "#", value)
	}
	return strings.Join(list, ",")
}

// outcome is a round in short.
type outcome struct {
	derived, notes, events string
	ok                     bool
}

func measure(ctx context.Context, t *testing.T, plan survey.Plan) outcome {
	t.Helper()
	sink := &simtest.Recorder{}
	round := plan.Measure(ctx, sink)
	var channels []acquire.Channel
	var derived, notes, events []string
	for _, row := range round.Rows {
		channels = append(channels, acquire.Channel{Name: row.Channel})
		if row.Note != "" {
			notes = append(notes, row.Note)
		}
	}
	for _, r := range sink.Readings() {
		text := fmt.Sprintf("%s=%s%s", r.Channel, strconv.FormatFloat(r.Value, 'f', -1, 64), r.Unit)
		if r.Status != daq.OK {
			text = r.Channel + ":" + r.Status.String()
		}
		derived = append(derived, strings.ReplaceAll(text, survey.DistanceChannel, "d"))
		inRows := slices.ContainsFunc(round.Rows, func(row survey.Row) bool { return row.Reading == r })
		if !inRows || r.Time.IsZero() || !slices.Contains(names(plan.DerivedChannels(channels)), r.Channel) {
			t.Errorf("%+v has no row or time, or is not announced", r)
		}
	}
	for _, event := range sink.Events(daq.KindRound) {
		events = append(events, event.Detail)
	}
	return outcome{strings.Join(derived, " "), strings.Join(notes, ","), strings.Join(events, "\n"), round.OK()}
}

func TestRounds(t *testing.T) {
	const fine = "d=#/m/0.0001"
	for _, c := range []struct {
		name   string
		repeat int
		polls  string
		count  int
		want   outcome
	}{
		{"a plain poll", 0, "d=1/m", 1, outcome{ok: true}},
		{"a plain poll is not retried", 0, "d:blocked", 1, outcome{}},
		{
			"statistics", 4, each(fine+" ppm=3 prism_constant=0 point=7 wi508=1", "152.0810 152.0812 152.0809 152.0814"), 4,
			outcome{derived: "d_mean=152.081125m d_sd=0.0002217m d_n=4", ok: true},
		},
		{"one reading", 1, "d=1/m", 1, outcome{"d_mean=1m d_sd:missing d_n=1", "one reading", "", true}},
		{"a gas meter", 2, "ppm=400/ppm contact_1=1", 2, outcome{derived: "ppm_mean=400ppm ppm_sd=0ppm ppm_n=2", ok: true}},
		{"dead contacts", 1, "contact_1:timeout", 3, outcome{notes: "retry,retry,left out"}},
		{"a clipped reading", 2, "t=1/°C,t:clipped", 2, outcome{derived: "t_mean:clipped t_sd:clipped t_n=2", ok: true}},
		{
			"a passing error", 2, "d:blocked,d=1/m,d:blocked,d:blocked,d=3/m", 5,
			outcome{"d_mean=2m d_sd=1.414m d_n=2", "retry,retry,retry", "", true},
		},
		{"a lasting error", 3, "d=1/m,d:battery,d=1/m", 3, outcome{"d_mean=1m d_sd=0m d_n=2", "left out", "", true}},
		{
			"a beam that stays blocked", 2, "d:blocked", 7,
			outcome{"d_mean:missing d_sd:missing d_n=0", strings.Repeat("retry,", 6) + "left out", "", false},
		},
		{
			"an instrument that dies", 50, "d=1/m ppm=0,d=1/m ppm=0,d:timeout", 5,
			outcome{"d_mean=1m d_sd=0m d_n=2", "retry,retry,left out", "", true},
		},
		{
			"one dead address", 2, "a=1 b:timeout,a=1 b:timeout,a=9 b:timeout", 3,
			outcome{"a_mean=1 a_sd=0 a_n=2 b_mean:missing b_sd:missing b_n=0", "retry,retry,surplus,left out", "", false},
		},
		{
			"two blunders in five", 5, each(fine, "152.0810 152.1310 152.0812 12.5 152.0811"), 5,
			outcome{"d_mean=152.0811m d_sd=0.0001m d_n=3", "blunder,blunder", "slope_distance: left out 2 of 5 readings (blunder): 152.131 m, 12.5 m", true},
		},
		{
			"fifteen counts are no blunder, sixteen are", 6, each(fine, "1.0000 1.0000 1.0000 1.0000 1.0015 0.9984"), 6,
			outcome{"d_mean=1.0003m d_sd=0.0006708m d_n=5", "blunder", "slope_distance: left out 1 of 6 readings (blunder): 0.9984 m", true},
		},
		{"an unknown resolution", 3, each("e=#", "12.34 12.34 12.36"), 3, outcome{derived: "e_mean=12.34667 e_sd=0.01155 e_n=3", ok: true}},
		{"two equal readings do not make a blunder of the third", 3, each(fine, "152.0812 152.0806 152.0812"), 3,
			outcome{derived: "d_mean=152.081m d_sd=0.0003464m d_n=3", ok: true}},
		{"two readings have no blunder", 2, each(fine, "1 2"), 2, outcome{derived: "d_mean=1.5m d_sd=0.7071068m d_n=2", ok: true}},
		{
			"units never mix", 4, "d=100/ft,d=30/m,d=30/m,d=30/m", 4,
			outcome{"d_mean=30m d_sd=0m d_n=3", "other unit", "slope_distance: left out 1 of 4 readings (other unit): 100 ft", true},
		},
		{"gon across zero", 3, each("a=#/gon/0.001", "399.998 0.001 399.998"), 3, outcome{derived: "a_mean=399.999gon a_sd=0.001732gon a_n=3", ok: true}},
		{"degrees at zero", 2, each("a=#/deg/0.1", "359.9 0.1"), 2, outcome{derived: "a_mean=0deg a_sd=0.1414deg a_n=2", ok: true}},
		{"signed angles", 2, each("a=#/deg/0.1", "-5.1 -5.3"), 2, outcome{derived: "a_mean=-5.2deg a_sd=0.1414deg a_n=2", ok: true}},
		{
			"mil in the wrong face", 4, each("a=#/mil/1", "3200 6399 1 3"), 4,
			outcome{"a_mean=1mil a_sd=2mil a_n=3", "blunder", "a: left out 1 of 4 readings (blunder): 3200 mil", true},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				device := polls(c.polls)
				if got := measure(t.Context(), t, survey.Plan{Device: device, Repeat: c.repeat}); got != c.want || device.count != c.count {
					t.Errorf("after %d polls, want %d:\n got %+v\nwant %+v", device.count, c.count, got, c.want)
				}
			})
		})
	}
}

func TestACancelledRoundDerivesNothingFromWhatItLacks(t *testing.T) {
	for after, want := range map[time.Duration]string{
		1200 * time.Millisecond: "", // between a failure and its retry
		3000 * time.Millisecond: "",
		4000 * time.Millisecond: "d_mean=1m d_sd=0m d_n=2", // while it reads the weather
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), after)
			defer cancel()
			plan := survey.Plan{Device: polls("d:blocked,d=1/m"), Repeat: 2, Atmosphere: sensors(polls(summer)), Reference: new(1.0)}
			if got := measure(ctx, t, plan); got.derived != want || got.ok || !strings.Contains(got.events, "cancelled") {
				t.Errorf("after %v: %+v", after, got)
			}
		})
	}
}

func names(channels []acquire.Channel) (all []string) {
	for _, channel := range channels {
		all = append(all, channel.Name)
	}
	return all
}

func TestPrefixes(t *testing.T) {
	want := []string{
		"a_slope_distance_mean", "a_slope_distance_sd", "a_slope_distance_n", "a_atmosphere_ppm", "a_corrected_distance", "a_displacement",
	}
	for _, prefix := range []string{"a", "a_"} {
		plan := survey.Plan{Repeat: 3, Prefix: prefix, Atmosphere: &survey.Atmosphere{}, Reference: new(1.0)}
		if got := names(plan.DerivedChannels([]acquire.Channel{{Name: "slope_distance"}, {Name: "ppm", Label: true}})); !slices.Equal(got, want) {
			t.Errorf("%s: %q", prefix, got)
		}
	}
}
