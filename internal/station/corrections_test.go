package station

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/web"
	"github.com/daq/daq/store"
)

const correctable = strainStream + listenedText + `
[[channel]]
name = 'strain.load'
input = 'strain.bridge'
with = { t = 'x.t' }
max_age = '2s'
formula = 'FACTOR * x + t'
unit = 'kN'
[[channel]]
name = 'strain.twice'
input = 'strain.load'
formula = '2 * x'
[[channel]]
name = 'x.f'
input = 'x.t'
formula = '1.8 * x + 32'
[[statistic]]
channel = 'x.f'
every = '10s'
take = ['mean', 'max']
coverage = 0
[[statistic]]
channel = 'strain.twice'
every = '5s'
take = ['mean']
coverage = 0
`

const second = daq.Time(1e6)

// model works out corrected values from the measured ones, in the plainest way.
type model struct {
	measured map[string][]stored // strain.bridge and x.t
	halvedAt daq.Time            // the factor of strain.load, from 100 to 50
	made     []*modelled
}

type modelled struct {
	corrected.Request
	id        string
	factor    float64 // of a formula
	withdrawn bool
	mean      *float64
}

func (m *model) times(channel string, from, to daq.Time) []stored {
	all := m.measured[map[byte]string{'s': "strain.bridge", 'x': "x.t"}[channel[0]]]
	at := func(t daq.Time) int { return sort.Search(len(all), func(i int) bool { return all[i].Time >= t }) }
	return all[at(from):at(to)]
}

// unzeroed returns NaN for no value.
func (m *model) unzeroed(channel string, t daq.Time) float64 {
	factor := map[string]float64{"strain.bridge": 1, "x.t": 1, "strain.load": 100, "strain.twice": 2, "x.f": 1.8}[channel]
	if channel == "strain.load" && t >= m.halvedAt {
		factor = 50
	}
	for _, c := range m.made {
		switch {
		case c.withdrawn || c.Channels[0] != channel || t < c.From || t >= c.To:
		case c.Kind == correction.Exclude:
			return math.NaN()
		case c.Kind == correction.Correct:
			factor = c.factor
		}
	}
	switch channel {
	case "strain.load":
		polls := m.times("x.t", t-2*second, t+1)
		if len(polls) == 0 {
			return math.NaN()
		}
		return factor*m.value("strain.bridge", t) + m.value("x.t", polls[len(polls)-1].Time)
	case "strain.twice":
		return factor * m.value("strain.load", t)
	case "x.f":
		return factor*m.value("x.t", t) + 32
	case "x.f_mean", "x.f_max":
		return m.summary("x.f", t, t+10*second, channel == "x.f_max", m.value)
	case "strain.twice_mean":
		return m.summary("strain.twice", t, t+5*second, false, m.value)
	}
	return factor * m.times(channel, t, t+1)[0].Value
}

func (m *model) summary(channel string, from, to daq.Time, highest bool, value func(string, daq.Time) float64) float64 {
	var sum, n float64
	most := math.NaN()
	for _, s := range m.times(channel, from, to) {
		if v := value(channel, s.Time); !math.IsNaN(v) {
			if sum, n = sum+v, n+1; !(most > v) {
				most = v
			}
		}
	}
	if highest {
		return most
	}
	return sum / n
}

func (m *model) value(channel string, t daq.Time) float64 {
	var zero *modelled
	for _, c := range m.made {
		if !c.withdrawn && c.Kind == correction.Zero && c.Channels[0] == channel && c.From <= t && (zero == nil || c.From >= zero.From) {
			zero = c
		}
	}
	if zero == nil {
		return m.unzeroed(channel, t)
	}
	if zero.mean == nil {
		zero.mean = new(m.summary(channel, zero.From, zero.To, false, m.unzeroed))
	}
	return m.unzeroed(channel, t) - *zero.mean
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) export(view func(*history.Reader) *history.Reader, dir string, o export.Options) string {
	b.t.Helper()
	stored, err := history.Open(filepath.Join(b.dir, dir))
	b.must(err)
	var text strings.Builder
	o.View = view(stored)
	_, err = export.Write(b.t.Context(), &text, nil, o)
	b.must(errors.Join(err, stored.Close()))
	return text.String()
}

func rowsOf(text string) []string { return slices.Collect(strings.Lines(text))[1:] }

// fill brings a folder of samples and one of daily tables up to date, and returns their rows.
func (b *bench) fill() (samples, tables []string) {
	b.t.Helper()
	b.read(func(reader *store.Reader) {
		for _, batch := range []export.Batch{{Dir: "samples"}, {Dir: "tables", Daily: true, Options: export.Options{Every: 5 * time.Second}}} {
			batch.Dir = filepath.Join(b.dir, batch.Dir)
			result, err := batch.Run(b.t.Context(), reader)
			if err != nil || len(result.Warnings) > 0 {
				b.t.Fatal(err, result.Warnings)
			}
		}
	})
	for pattern, rows := range map[string]*[]string{"samples/*/*.csv": &samples, "tables/*.csv": &tables} {
		files, _ := filepath.Glob(filepath.Join(b.dir, pattern))
		for _, file := range files {
			text, err := os.ReadFile(file)
			b.must(err)
			*rows = append(*rows, rowsOf(string(text))...)
		}
	}
	return samples, tables
}

// expectModel compares an export with the model, and returns its values by channel.
func (b *bench) expectModel(m *model, text string) map[string][]float64 {
	b.t.Helper()
	for _, c := range m.made {
		c.mean = nil
	}
	values := map[string][]float64{}
	for _, line := range rowsOf(text) {
		row := strings.Split(line, ",")
		at, _ := time.Parse(time.RFC3339, row[0])
		channel := row[2] + "." + row[3]
		got, err := strconv.ParseFloat(row[4], 64)
		want := m.value(channel, daq.TimeOf(at))
		tolerance := map[string]float64{"strain.bridge": 1e-4, "strain.load": 0.02, "strain.twice": 0.06, "strain.twice_mean": 0.06}[channel] + 1e-9
		if (err != nil) != math.IsNaN(want) || math.Abs(got-want) > tolerance && err == nil {
			b.t.Fatalf("got %swant %v", line, want)
		}
		if err == nil {
			values[channel] = append(values[channel], got)
		}
	}
	for _, channel := range []string{"strain.bridge", "strain.load", "strain.twice", "x.t", "x.f"} {
		want := slices.DeleteFunc(slices.Clone(m.times(channel, 0, math.MaxInt64)), func(s stored) bool { return math.IsNaN(m.value(channel, s.Time)) })
		if len(values[channel]) != len(want) {
			b.t.Fatalf("%s has %d values, want %d", channel, len(values[channel]), len(want))
		}
	}
	return values
}

func (b *bench) expectPage(values map[string][]float64, from daq.Time) {
	b.t.Helper()
	page := web.Handler(web.Config{}, b.Station, b.log)
	ask := func(route, channel string, answer any) {
		device, name, _ := strings.Cut(channel, ".")
		response := httptest.NewRecorder()
		page.ServeHTTP(response, httptest.NewRequest(http.MethodGet, fmt.Sprintf("http://localhost/api/%s&device=%s&channel=%s&from=%v&to=%v", route, device, name, from, b.pipeline.Now()+second), nil))
		if response.Code != http.StatusOK || json.Unmarshal(response.Body.Bytes(), answer) != nil {
			b.t.Fatalf("%s: %s", route, response.Body)
		}
	}
	for channel, want := range values {
		var figures struct {
			Count    int
			Min, Max float64
		}
		if ask("statistics?", channel, &figures); figures.Count != len(want) || figures.Min != slices.Min(want) || figures.Max != slices.Max(want) {
			b.t.Errorf("%s: the page has %+v, the file %d from %v to %v", channel, figures, len(want), slices.Min(want), slices.Max(want))
		}
		var plot struct {
			Envelope *struct{ Min, Max []*float64 }
		}
		if ask("history?slices=7", channel, &plot); plot.Envelope == nil {
			continue
		}
		low, high := math.Inf(1), math.Inf(-1)
		for i, least := range plot.Envelope.Min {
			if least != nil {
				low, high = min(low, *least), max(high, *plot.Envelope.Max[i])
			}
		}
		// A formula of many samples is plotted from their extremes, and with one of the slow channel's values.
		if slack := map[string]float64{"strain.load": 8, "strain.twice": 24}[channel] + 1e-4; math.Abs(low-figures.Min) > slack || math.Abs(high-figures.Max) > slack {
			b.t.Errorf("%s: the plot goes from %v to %v, the file %+v", channel, low, high, figures)
		}
	}
}

func TestAllReadersAgreeAfterAnyCorrections(t *testing.T) {
	for _, seed := range []uint64{1, 14, 17} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { correctAtRandom(newBench(t), rand.New(rand.NewPCG(seed, 25))) })
		})
	}
}

func correctAtRandom(b *bench, random *rand.Rand) {
	config := strings.Replace(strings.Replace(correctable, "rate = 100", "rate = 20", 1), "FACTOR", "100", 1)
	log := func(seconds int) {
		for range seconds {
			b.send(float64(200+random.IntN(20))/10, 1)
		}
	}
	b.start(config)
	start, m := b.pipeline.Now(), &model{}
	log(12)
	config = strings.Replace(config, "100 * x", "50 * x", 1)
	b.reload(config)
	log(31)
	early := export.Options{To: (start - start%(10*second) + 30*second).UTC()}
	first := b.export(corrected.Of, "data", early)

	for range 16 {
		now := b.pipeline.Now()
		c := &modelled{factor: float64(2+random.IntN(5)) / 4}
		c.Request = corrected.Request{
			Kind:     []correction.Kind{correction.Exclude, correction.Correct, correction.Zero}[random.IntN(3)],
			Channels: []string{[]string{"strain.bridge", "strain.load", "strain.twice", "x.t", "x.f"}[random.IntN(5)]},
			From:     start + daq.Time(random.Int64N(int64(now-start-4*second))), Reason: "test",
		}
		c.To = min(c.From+second+daq.Time(random.Int64N(15e6)), now-3*second)
		if c.Kind == correction.Correct {
			c.Formula = fmt.Sprint(c.factor, " * x", map[string]string{"strain.load": " + t", "x.f": " + 32"}[c.Channels[0]])
		}
		request, taken := c.Request, (*modelled)(nil)
		if len(m.made) > 0 && random.IntN(4) == 0 {
			taken = m.made[random.IntN(len(m.made))]
			request = corrected.Request{Kind: correction.Withdraw, Withdraw: taken.id}
		}
		switch out, err := b.Correct(b.t.Context(), request); {
		case err != nil && !regexp.MustCompile("was withdrawn|no values|without any values|no samples").MatchString(err.Error()):
			b.t.Fatal(err)
		case err == nil && taken != nil:
			taken.withdrawn = true
		case err == nil:
			c.id, m.made = out.Entry.ID, append(m.made, c)
		}
		switch log(random.IntN(4)); random.IntN(6) {
		case 0:
			b.kill()
			b.start(config)
		case 1, 2:
			b.fill()
		}
	}
	b.stop()
	b.open(config)
	m.measured = map[string][]stored{"strain.bridge": b.samples("strain", "bridge"), "x.t": b.samples("x", "t")}
	for _, event := range b.events(daq.KindFormula) {
		if strings.HasPrefix(event.Detail, "load = 50") {
			m.halvedAt = event.Time
		}
	}

	check := func() {
		b.t.Helper()
		text := b.export(corrected.Of, "data", export.Options{})
		b.expectPage(b.expectModel(m, text), start-10*second)
		samples, tables := b.fill()
		if want := rowsOf(text); !slices.Equal(slices.Sorted(slices.Values(samples)), slices.Sorted(slices.Values(want))) {
			b.t.Errorf("the folder has %d rows, and they are not the file's %d", len(samples), len(want))
		}
		if want := rowsOf(b.export(corrected.Of, "data", export.Options{Every: 5 * time.Second})); !slices.Equal(tables, want) {
			b.t.Errorf("the daily table has %d rows, and they are not the file's %d", len(tables), len(want))
		}
		b.must(os.RemoveAll(filepath.Join(b.dir, "backup")))
		b.read(func(reader *store.Reader) { b.must(reader.Backup(b.t.Context(), filepath.Join(b.dir, "backup"))) })
		if b.export(corrected.Of, "backup", export.Options{}) != text {
			b.t.Error("the backup reads otherwise")
		}
	}
	check()
	uncorrected := b.export(corrected.Without, "data", export.Options{})
	// Zeros go first, since no other correction may leave one without values.
	slices.SortStableFunc(m.made, func(a, b *modelled) int { return cmp.Compare(b.Kind, a.Kind) })
	for _, c := range m.made {
		if !c.withdrawn {
			_, err := b.Correct(b.t.Context(), corrected.Request{Kind: correction.Withdraw, Withdraw: c.id})
			b.must(err)
			c.withdrawn = true
		}
	}
	check()
	if b.export(corrected.Of, "data", early) != first || b.export(corrected.Of, "data", export.Options{}) != uncorrected {
		b.t.Error("withdrawing all has not restored the first export")
	}
}

func TestAZeroHoldsLiveAndItsStepIsNoLoadCycle(t *testing.T) {
	const config = listenedText + `
[[channel]]
name = 'x.stress'
input = 'x.t'
formula = '10 * x'
[[channel]]
name = 'x.kelvin'
input = 'x.stress'
formula = 'x + 1'
[[alarm]]
name = 'high'
channel = 'x.stress'
above = 100
[[alarm]]
name = 'jump'
channel = 'x.kelvin'
change = 50
within = '1h'
[[trigger]]
name = 'low'
channel = 'x.t'
below = -0.5
[[fatigue]]
channel = 'x.stress'
every = '1min'
category = 71
gate = 15
`
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		swing := func(around float64) {
			for range 20 {
				b.send(around+0.25, 1)
				b.send(around-0.25, 1)
			}
		}
		expect := func(stress, kelvin float64) {
			t.Helper()
			time.Sleep(2 * time.Second)
			if got := []float64{*b.channel("x", "stress").Value, *b.channel("x", "kelvin").Value}; got[0] != stress || got[1] != kelvin {
				t.Errorf("the status has %v, want %v and %v", got, stress, kelvin)
			}
		}
		b.start(config)
		swing(20)
		b.expectEvents(daq.KindAlarm, "raised: high")
		time.Sleep(time.Second / 2)
		zero, err := b.Correct(t.Context(), corrected.Request{Kind: correction.Zero, Channels: []string{"x.t"}})
		if b.must(err); zero.Own[0].Detail != "x - 20" || zero.Own[0].Samples != 10 || len(zero.Stay) != 2 {
			t.Errorf("got %+v", zero)
		}
		swing(20)
		expect(-2.5, -1.5)
		b.kill()
		b.start(config)
		swing(20)
		expect(-2.5, -1.5)
		b.expectEvents(daq.KindAlarm, "raised: high", "cleared: high")
		b.send(19, 1)
		swing(20)
		if low := b.samples("x", "low_peak"); len(low) != 1 || low[0].Value != -1 {
			t.Errorf("the trigger has %v", low)
		}

		// One that is made on the stopped station holds from its start, also within a chain of formulas.
		b.stop()
		card, err := history.Open(filepath.Join(b.dir, "data"))
		b.must(err)
		last := card.Stats().Newest
		_, err = corrected.Make(t.Context(), card, corrected.Request{Kind: correction.Zero, Channels: []string{"x.stress"}, From: last, To: last + 1}, last+1)
		b.must(errors.Join(err, card.Close()))
		b.start(config)
		swing(20)
		expect(0, 1)
		swing(20)
		b.stop()

		if raw := b.samples("x", "t"); raw[len(raw)-1].Value != 19.75 {
			t.Errorf("the store has %v", raw[len(raw)-1])
		}
		cycles := b.samples("x", "stress_cycles")
		if len(cycles) < 3 || slices.ContainsFunc(cycles, func(s stored) bool { return s.Value > 0 }) {
			t.Errorf("the live count has cycles above its gate: %v", cycles)
		}
		b.read(func(reader *store.Reader) {
			for _, view := range []func(*history.Reader) *history.Reader{corrected.Of, corrected.Without} {
				count, err := rainflow.Count(t.Context(), analysis.Selection{Source: view(history.Of(reader)), Device: "x", Channel: "kelvin"}, rainflow.Method{}, 0)
				if b.must(err); count.Rows[len(count.Rows)-1].Range != 12.5 {
					t.Errorf("the count has %v", count.Rows)
				}
			}
		})
	})
}

func TestTheReportFollowsCorrections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(listenedText + "[[statistic]]\nchannel = 'x.t'\nevery = '1min'\ntake = 'mean'\n")
		b.send(20, 30)
		from := daq.TimeOf(time.Now())
		b.send(1000, 2)
		time.Sleep(time.Second / 2)
		_, err := b.Correct(t.Context(), corrected.Request{Kind: correction.Exclude, Channels: []string{"x.t"}, From: from + 1, To: daq.TimeOf(time.Now()), Reason: "spike"})
		if b.must(err); b.channel("x", "t").Status != "excluded" {
			t.Errorf("the latest sample is %+v", b.channel("x", "t"))
		}
		b.send(20, 45)
		if got := []float64{*b.channel("x", "t").Value, *b.channel("x", "t_mean").Value}; got[0] != 20 || got[1] != 20 {
			t.Errorf("the value and the mean are %v", got)
		}
	})
}

func TestAStatisticThatOutlastsItsCorrectedSamplesIsMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + "[[channel]]\nname = 'load'\ninput = 'strain.bridge'\nformula = '10 * x'\n" +
			"[[statistic]]\nchannel = 'strain.load'\nevery = '10s'\ntake = 'mean'\n[store]\nmax_size = '256KiB'\n")
		from := daq.TimeOf(time.Now())
		time.Sleep(15 * time.Second)
		_, err := b.Correct(t.Context(), corrected.Request{Kind: correction.Correct, Channels: []string{"bridge"}, From: from, To: from + 10e6, Formula: "2 * x", Reason: "why"})
		b.must(err)
		for i := 0; i < 60 && b.samples("strain", "load")[0].Time < from+10e6; i++ {
			time.Sleep(time.Minute)
		}
		b.stop()
		means := export.Options{Channels: []string{"load_mean"}}
		with, without := rowsOf(b.export(corrected.Of, "data", means))[0], rowsOf(b.export(corrected.Without, "data", means))[0]
		if !strings.HasSuffix(with, ",missing\n") || !strings.HasSuffix(without, ",ok\n") {
			t.Errorf("got %s, and uncorrected %s", with, without)
		}
	})
}

func TestMoreZerosThanANoteHoldsCanBeUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(listenedText + "[[channel]]\nname = 'twice'\ninput = 'x.t'\nformula = '2 * x'\n")
		b.send(20, 2)
		_, err := b.Correct(t.Context(), corrected.Request{Kind: correction.Zero, Channels: []string{"x.t"}})
		b.must(err)
		b.send(20, 2)
		for i := range 350 {
			time.Sleep(time.Millisecond)
			b.pipeline.Sink("x").Zero("t", correction.Offset{Value: float64(i)})
		}
		b.send(20, 2)
		b.stop()
		if text := b.export(corrected.Without, "data", export.Options{Channels: []string{"twice"}}); strings.Count(text, ",40,") != 6 {
			t.Errorf("got %.300s", text)
		}
	})
}
