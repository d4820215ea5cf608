package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/testkit/pdftest"
)

func TestOneChannel(t *testing.T) {
	s := newSite(t)
	s.poll(s.series("tilt.x mm/m", history.Channel{Polled: true}), minute, func(since daq.Time) float64 {
		switch {
		case since == 2*day+7*hour:
			return 2.75
		case since >= 4*day && since < 4*day+12*hour:
			return math.Inf(1)
		}
		return daily(since)
	})
	s.Limits = []health.Limit{
		{Device: "tilt", Channel: "x", Above: new(2.0), Below: new(-2.0), Level: "warning"},
		{Device: "tilt", Channel: "x", Above: new(3.0), Below: new(-300.0)},
	}
	s.event(-2*day, "", daq.KindAlarm, "raised: long over: x")
	s.event(-day, "", daq.KindAlarm, "cleared: long over: x")
	s.event(-hour, "", daq.KindAlarm, "raised: disk filling: 9 days are left")
	s.event(2*day+7*hour, "tilt", daq.KindAlarm, "raised: lean: tilt.x is 2.75 mm/m, above 2 (warning)")
	s.event(2*day+7*hour+minute, "tilt", daq.KindAlarm, "cleared: lean: tilt.x is 0.9 mm/m (warning)")
	s.event(3*day, "", daq.KindNote, "Crane on the deck")
	s.event(4*day, "", daq.KindStop, "daq 1")
	s.event(4*day+12*hour, "", daq.KindStart, "daq 1")
	s.event(7*day, "", daq.KindAlarm, "cleared: disk filling: too late for this report")
	o := week
	o.Title = "North pier"
	pdf := s.pdf(o)
	text := pdftest.Expect(t, pdf, "North pier Station pier 2026-03-02 00:00:00 to 2026-03-09 00:00:00, Europe/Berlin (UTC+01:00)",
		"Summary Raised in this period: 1 warning. Not cleared at its end: 1 alarm.",
		"Channels with a value beyond a limit: 1.", "2026-03-01 23:00:00 not cleared alarm disk filling: 9 days are left",
		"2026-03-04 07:00:00 2026-03-04 07:01:00 warning lean: tilt.x is 2.75 mm/m, above 2 ",
		"tilt.x mm/m -1 2.75 ", " 92.9 % warning",
		"Minimum -1 at 2026-03-02 17:53:00 · Maximum 2.75 at 2026-03-04 07:00:00", "alarm below -300 (off the plot) warning below -2 warning above 2 alarm above 3",
		"2026-03-05 00:00:00 Crane on the deck", "2026-03-06 00:00:00 2026-03-06 12:00:00 logging was stopped", "Page 1 of 1")
	if checkLayout(t, pdf); strings.Contains(text, "long over") {
		t.Error("it has an alarm from before the period")
	}
}

func TestAnEmptyPeriodSaysSo(t *testing.T) {
	s := newSite(t)
	pdftest.Expect(t, s.pdf(week), "There are no values in this period.")
	s.put(s.series("tilt.x", history.Channel{}), -day, 1)
	pdftest.Expect(t, s.pdf(week), "There are no values in this period.")
	s.put(s.series("tilt.y", history.Channel{}), day, 1)
	pdftest.Expect(t, s.pdf(week), "Channels with values: 1 of 2.", "tilt.x – – – 0.0 %", "tilt.y 1 1 1 –")
}

func TestAlarmsAreToldApartWhateverTheirNames(t *testing.T) {
	s := newSite(t)
	s.put(s.series("ts.P1", history.Channel{}), hour, 1)
	s.put(s.series("tilt.x", history.Channel{}), hour, 1)
	for i, detail := range []string{
		"raised: wall: low ts.P1: ts.P1 is 1, below 2", "raised: wall: low ts.P2: ts.P2 is 1, below 2", "raised: wall: ts.P3 has had no value for 1h",
		"raised: ts lost: dial: ts.example.org refuses", "cleared: ts lost: it is back",
		"cleared: wall: low ts.P2: it is no longer in the config", "cleared: wall: ts.P3 has values again",
	} {
		s.event(daq.Time(i)*hour, "ts", daq.KindAlarm, detail)
	}
	pdftest.Expect(t, s.pdf(week), "Raised in this period: 4 alarms. Not cleared at its end: 1 alarm. Channels", "not cleared alarm wall: low ts.P1")
	o := week
	o.Channels = []string{"tilt.*"}
	pdftest.Expect(t, s.pdf(o), "No alarm or warning was raised in this period. Devices without a channel in this report are not counted.")
}

func TestAPowerCutIsListedFromItsBeginningInEachPeriodThatItTouches(t *testing.T) {
	s := newSite(t)
	x := s.series("tilt.x", history.Channel{Polled: true})
	for _, cut := range [][2]daq.Time{{-day, day}, {5 * day, 9 * day}, {10 * day, 11 * day}} {
		s.put(x, cut[0], 1)
		s.event(cut[1], "", daq.KindUncleanStop, "killed")
	}
	text := pdftest.Expect(t, s.pdf(week), "2026-03-01 00:00:00 2026-03-03 00:00:00 daq was killed", "2026-03-07 00:00:00 the period's end daq was killed")
	if n := strings.Count(text, "killed"); n != 2 {
		t.Errorf("it lists %d cuts", n)
	}
}

func TestALoneValueKeepsOnlyDigitsThatCanMatter(t *testing.T) {
	for x, want := range map[float64]string{0.0000197858694732: "0.00001978587", 5000000.1234: "5000000.1234", 52.21906512: "52.21906512", 0.1 + 0.2: "0.3"} {
		if got := number(x, 5, 0); got != want {
			t.Errorf("%v is written %s, want %s", x, got, want)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	s := newSite(t)
	s.Station = "Γέφυρα Ρίου"
	s.put(s.series("мост.деформация µm/m", history.Channel{}), hour, 1)
	notes := []string{`Łódź Ærø Ştefan Đà Nẵng ğ`, `Қазақ ґанок ёж`, `) Tj ET (a\) {nb} %s <b>&amp; \r`, "čř (č) Ĩ ĩ Ŝ"}
	for _, note := range notes {
		s.event(hour, "", daq.KindNote, note)
	}
	s.event(hour, "", daq.KindNote, "a\x00b\u202ec\xff😀\nd")
	o := week
	o.Title = "Отчёт (ΔΣ)"
	pdftest.Expect(t, s.pdf(o), slices.Concat([]string{o.Title, s.Station, "мост.деформация in µm/m"}, notes, []string{"a b c?? d"})...)
}

func TestAvailability(t *testing.T) {
	s := newSite(t)
	off, polled := math.Inf(1), history.Channel{Polled: true}
	unless := func(lacks func(daq.Time) bool, instead float64) func(daq.Time) float64 {
		return func(since daq.Time) float64 {
			if lacks(since) {
				return instead
			}
			return 1
		}
	}
	s.Jobs = []health.Job{
		{Device: "rounds", Schedule: "@hourly", Interval: 3600}, {Device: "office", Schedule: "0 8-17 * * 1-5", Interval: 3600},
		{Device: "rare", Schedule: "@hourly", Interval: 3600},
	}
	s.poll(s.series("a.late", polled), 10*minute, unless(func(t daq.Time) bool { return t < day }, off))
	s.poll(s.series("a.died", polled), 10*minute, unless(func(t daq.Time) bool { return t >= 5*day }, off))
	s.poll(s.series("a.flaky", polled), 10*minute, unless(func(t daq.Time) bool { return t%(40*minute) == 0 }, math.NaN()))
	s.poll(s.series("a.slower", polled), minute, unless(func(t daq.Time) bool { return t > day && t%(2*minute) != 0 }, off))
	s.poll(s.series("a.contact", history.Channel{OnChange: true}), 31*hour, daily)
	s.poll(s.series("rounds.x", polled), minute, unless(func(t daq.Time) bool { return t%hour < 30*minute || t%hour > 35*minute || t/day == 3 }, off))
	s.poll(s.series("office.x", polled), hour, unless(func(t daq.Time) bool { return t%day < 8*hour || t%day > 17*hour || t > 5*day }, off))
	s.poll(s.series("rare.x", polled), 42*hour, func(daq.Time) float64 { return 1 })
	pdftest.Expect(t, s.pdf(week), "a.late 1 1 1 85.7 %", "a.died 1 1 1 71.4 %", "a.flaky 1 1 1 75.0 %", "a.slower 1 1 1 100.0 %",
		"a.contact", " – rounds.x 1 1 1 85.7 %", "office.x 1 1 1 100.0 %", "rare.x 1 1 1 2.4 %")
}

func TestTriggersFatigueAndDisplacements(t *testing.T) {
	s := newSite(t)
	s.Triggers = []health.Trigger{{Name: "truck", Device: "strain", Channel: "stress"}, {Name: "quake", Device: "strain", Channel: "stress"}}
	s.Fatigue = []health.Fatigue{{Device: "strain", Channel: "stress", Category: 71}}
	s.Jobs = []health.Job{
		{Name: "pier-3", Device: "edm", Schedule: "@hourly", Reference: new(152.0)},
		{Name: "wall", Device: "ts", Schedule: "@hourly", Wall: &health.Wall{Points: []health.WallPoint{{Name: "P1"}, {Name: "P2"}}}},
	}
	s.poll(s.series("strain.stress MPa", history.Channel{}), 10*minute, daily)
	peak, duration := s.series("strain.truck_peak MPa", history.Channel{}), s.series("strain.truck_duration s", history.Channel{})
	fatigue := history.Channel{Writer: `fatigue "strain.stress"`, Analysed: true}
	damage, cycles := s.series("strain.stress_damage", fatigue), s.series("strain.stress_cycles", fatigue)
	s.put(damage, -hour, 0.01)
	for i, value := range []float64{12, 31.5, -9} {
		at := daq.Time(i+1) * day
		s.put(peak, at, value)
		s.put(duration, at, 7)
		s.put(damage, at, 0.011+float64(i)*0.001)
		s.put(cycles, at, 100.5)
	}
	creep := func(since daq.Time) float64 { return 0.001 + float64(since/day)*0.0005 }
	for _, name := range []string{"edm.displacement m", "ts.P1_de m", "ts.P1_dh m"} {
		s.poll(s.series(name, history.Channel{Polled: true}), hour, creep)
	}
	s.Limits = []health.Limit{{Device: "ts", Channel: "P1_dh", Above: new(0.0035)}}
	s.poll(s.series("ts.P1_height m", history.Channel{Polled: true}), hour, func(since daq.Time) float64 { return float64(1+since/hour%2) / 3 })
	s.poll(s.series("ts.P2_dh m", history.Channel{Polled: true}), hour, func(daq.Time) float64 { return math.NaN() })
	results := []string{
		"truck strain.stress 3 31.5 MPa 2026-03-04 00:00:00 -9 MPa 2026-03-05 00:00:00 quake strain.stress 0",
		"strain.stress 71 301.5 0.003 0.013 2026-03-05 00:00:00",
	}
	pdf := s.pdf(week)
	pdftest.Expect(t, pdf, append(results, "East Height Distance pier-3 2026-03-08 23:00:00 +4.0 (+3.0) ts.P1 2026-03-08 23:00:00 +4.0 (+3.0) +4.0 (+3.0) ts.P2 –")...)
	pdftest.Expect(t, pdf, "edm.displacement m 0.001 0.004 0.0025", "ts.P1_dh m 0.001 0.004 0.0025", "ts.P1_dh in mm Minimum 1 at", "4 3 2 1", "alarm above 3.5", "Minimum 0.33333 at")
	checkLayout(t, pdf)
	o := week
	o.Channels = []string{"strain.stress"}
	if text := pdftest.Expect(t, s.pdf(o), results...); strings.Contains(text, "Displacements") || strings.Contains(text, "truck_peak") {
		t.Errorf("it has channels that were not chosen: %s", text)
	}
}

func TestManyChannelsLongNamesAndThousandsOfEvents(t *testing.T) {
	s := newSite(t)
	long := strings.Repeat("Wйδ", 80)
	s.Station = long
	sizes := []float64{1, 1e-9, 1e300, 12345, 1e-3, 0}
	for i := range 200 {
		name := fmt.Sprintf("ts.P%d_dh m", i)
		if i == 7 {
			name = long + "." + long + " " + long
		}
		s.poll(s.series(name, history.Channel{}), 3*hour, func(since daq.Time) float64 { return sizes[i%len(sizes)]*daily(since) + float64(i%4/3)*5e6 })
	}
	for i := range daq.Time(3000) {
		s.event(i*minute, "ts", daq.KindAlarm, "raised: flapping: it is up")
		s.event(i*minute+second, "ts", daq.KindAlarm, "cleared: flapping: it is down")
		s.event(i*minute, "ts", daq.KindAlarm, fmt.Sprintf("raised: settlement %d: too low (warning)", i))
		s.Record(daq.Event{Time: monday + i*minute, Device: "ts", Kind: daq.KindGap, Detail: "overrun", Lost: 2})
	}
	s.event(6*day, "ts", daq.KindAlarm, "raised: the one that matters: "+strings.Repeat("very long ", 500))
	s.event(day, long, daq.KindNote, strings.Repeat(long, 50))
	o := week
	o.Title = long + long
	pdf := s.pdf(o)
	pdftest.Expect(t, pdf, "3001 alarms, 3000 warnings", "the one that matters", "and 2990 more of the same", "and 2750 others",
		"ts.P199_dh m", "ts.P199_dh in m", "About 6000 samples were lost")
	if pages := checkLayout(t, pdf); pages > 60 || len(pdf) > 1<<20 {
		t.Errorf("%d pages, %d bytes", pages, len(pdf))
	}
}

func TestATimeThatTheClocksShowTwiceHasItsOffset(t *testing.T) {
	s, autumn := newSite(t), daq.TimeOf(time.Date(2026, 10, 25, 1, 30, 0, 0, time.UTC))
	s.put(s.series("tilt.x", history.Channel{}), autumn-monday, 1)
	pdftest.Expect(t, s.pdf(Options{From: autumn - day, To: autumn + day, Zone: berlin}), "(UTC+02:00, then UTC+01:00)", "at 2026-10-25 02:30:00 +01:00")
}

// stream logs a slow swing and noise.
func (s *site) stream(series daq.Series, since, length daq.Time, period time.Duration) {
	random, counts := rand.New(rand.NewPCG(1, uint64(since))), make([]int32, 1<<19)
	block := daq.Block{Series: series, Epoch: 1, StartNanos: int64(monday+since) * 1000, Period: period, Scale: daq.NewScale(32768, -0.0321, 0, 65535)}
	for done, all := 0, int(int64(length)*1000/int64(period)); done < all; done += len(block.Counts) {
		block.Counts = counts[:min(len(counts), all-done)]
		for i := range block.Counts {
			block.Counts[i] = 30000 + int32(2000*math.Sin(float64(done+i)/3886)+3*random.NormFloat64())
		}
		s.Append(&block)
		check(s.Flush())
		block.StartNanos += int64(len(block.Counts)) * int64(period)
	}
}

func TestALongStreamsSummariesGiveTheFiguresOfItsSamples(t *testing.T) {
	s := newSite(t)
	bridge := s.series("strain.bridge kg", history.Channel{})
	s.stream(bridge, -minute, 31*minute, 10*time.Millisecond)
	s.stream(bridge, 45*minute, 10*minute, 20*time.Millisecond)
	check(s.Seal())
	s.stream(bridge, 55*minute, 6*minute, 20*time.Millisecond)
	o := Options{From: monday, To: monday + hour, Zone: berlin}
	figures := regexp.MustCompile(`Minimum \S+ at .* Availability \S+`)
	want := figures.FindString(pdftest.Expect(t, s.pdf(o), "Availability 75.0 %"))
	defer func(usual int64) { longStream = usual }(longStream)
	longStream = 1000
	pdftest.Expect(t, s.pdf(o), want)
}
