package history_test

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/web"
	"github.com/daq/daq/store"
)

const (
	width  = time.Second
	second = daq.Time(1e6)
	noon   = daq.Time(1_772_366_400_000_000)
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type measurement struct {
	daq.Series
	daq.Sample
}

// campaign is an office folder, all that was measured for it, and what an InfluxDB has got of that.
type campaign struct {
	*testing.T
	random   *rand.Rand
	dir      string
	measured []measurement // in the order of measuring
	server   *httptest.Server

	mu     sync.Mutex
	points map[string]string // the fields, by tags and time
}

func newCampaign(t *testing.T, seed uint64) *campaign {
	c := &campaign{T: t, random: rand.New(rand.NewPCG(seed, 22)), dir: t.TempDir(), points: map[string]string{}}
	c.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		c.mu.Lock()
		defer c.mu.Unlock()
		for line := range strings.Lines(string(body)) {
			parts := strings.Fields(line)
			c.points[parts[0]+" "+parts[2]] = parts[1]
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	t.Cleanup(c.server.Close)
	for _, station := range []string{"north", "south"} {
		now := noon
		for card := range 1 + c.random.IntN(3) {
			now = c.logCard(station, filepath.Join(c.dir, station, strconv.Itoa(card)), now) + 2*second
		}
	}
	return c
}

// logCard logs with gaps, clock steps and changes of unit, takes backups on the way, and returns the latest time.
func (c *campaign) logCard(station, dir string, first daq.Time) (latest daq.Time) {
	w, err := store.Open(dir, store.Options{Flush: time.Hour, MinFree: 1, Log: quiet})
	must(c, err)
	link, err := influx.New(influx.Config{URL: c.server.URL, Bucket: "b", Token: "t", Log: quiet, Downsample: map[string]time.Duration{"strain": width, "meteo": width}}, w)
	must(c, err)
	now, epoch, unit := first, w.NewEpoch(), "°C"
	for step := range 40 {
		switch c.random.IntN(12) {
		case 0, 1:
			now, epoch = max(first, now-daq.Time(c.random.Int64N(4e6))), w.NewEpoch()
		case 2:
			now += daq.Time(c.random.Int64N(3e6))
		case 3:
			unit = []string{"°C", "K"}[c.random.IntN(2)]
		case 4:
			must(c, w.Seal())
		case 5:
			_, err := link.Once(c.Context())
			must(c, err)
		case 6:
			must(c, w.Flush())
			view, err := w.Reader()
			must(c, err)
			must(c, cmp.Or(view.Backup(c.Context(), fmt.Sprint(dir, "-backup-", step)), view.Close()))
		}
		stream := daq.Block{
			Series: daq.Series{Station: station, Device: "strain", Channel: "bridge", Unit: "kg"}, Epoch: epoch,
			StartNanos: int64(now) * 1000, Period: 10 * time.Millisecond, Scale: daq.NewScale(0, 0.37, -3000, 3000),
		}
		polls := daq.Block{Series: daq.Series{Station: station, Device: "meteo", Channel: "temperature", Unit: unit}, Epoch: epoch}
		for i := range 1 + c.random.IntN(90) {
			if stream.Counts = append(stream.Counts, c.random.Int32N(6001)-3000); i%9 != 0 {
				continue
			}
			poll := daq.Sample{Time: stream.Time(i), Status: daq.Timeout}
			if c.random.IntN(5) > 0 {
				poll.Value, poll.Status = float64(c.random.IntN(3000))/100, daq.OK
			}
			polls.Samples = append(polls.Samples, poll)
		}
		for _, block := range []*daq.Block{&stream, &polls} {
			w.Append(block)
			for i := range block.Len() {
				c.measured = append(c.measured, measurement{block.Series, block.At(i)})
			}
		}
		now = stream.Time(stream.Len())
		latest = max(latest, now)
	}
	_, err = link.Once(c.Context())
	must(c, cmp.Or(err, w.Close()))
	return latest
}

func (c *campaign) export(o export.Options) [][]string {
	var text strings.Builder
	_, err := export.Write(c.Context(), &text, nil, o)
	must(c, err)
	rows, err := csv.NewReader(strings.NewReader(text.String())).ReadAll()
	must(c, err)
	return rows[1:]
}

// page serves one station of the campaign.
type page struct {
	control.Actions
	dir, station string
}

func (page) Report() health.Report { return health.Report{} }

func (p page) History() (*history.Reader, error) {
	return history.Open(filepath.Join(p.dir, p.station))
}

func (c *campaign) ask(route string, s daq.Series, from, to daq.Time, answer any) {
	query := url.Values{"device": {s.Device}, "channel": {s.Channel}, "unit": {s.Unit}, "from": {from.String()}, "to": {to.String()}}
	response := httptest.NewRecorder()
	web.Handler(web.Config{}, page{dir: c.dir, station: s.Station}, quiet).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://localhost"+route+"?"+query.Encode(), nil))
	if response.Code != http.StatusOK || json.Unmarshal(response.Body.Bytes(), answer) != nil {
		c.Fatalf("%s: %s", route, response.Body)
	}
}

type collector []daq.Sample

func (*collector) Recalibrate() {}

func (c *collector) Add(block *daq.Block) {
	for i := range block.Len() {
		*c = append(*c, block.At(i))
	}
}

func stepsBack(samples []daq.Sample) (n int) {
	for i := 1; i < len(samples); i++ {
		if samples[i].Time <= samples[i-1].Time {
			n++
		}
	}
	return n
}

func sorted(samples []daq.Sample) []daq.Sample {
	return slices.SortedFunc(slices.Values(samples), func(a, b daq.Sample) int { return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Value, b.Value)) })
}

func number(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func TestFilesPageAnalysisAndInfluxDBAgree(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			c := newCampaign(t, seed)
			office, err := history.Open(c.dir)
			must(t, err)
			defer func() { must(t, office.Close()) }()
			c.checkSamples(office)
			c.checkWindows(office)
			for _, station := range office.Stations() {
				c.checkStation(station)
			}
			if trouble := slices.Concat(office.Damage(), office.Clashes()); len(trouble) > 0 || len(office.Stations()) != 2 {
				t.Errorf("%d stations, %q", len(office.Stations()), trouble)
			}
		})
	}
}

func (c *campaign) checkSamples(office *history.Reader) {
	var got, want []string
	for _, m := range c.measured {
		value := ""
		if m.Status.HasValue() {
			value = number(m.Value)
		}
		want = append(want, strings.Join([]string{m.Time.String(), m.Station, m.Device, m.Channel, value, m.Unit, m.Status.String()}, ","))
	}
	rows := c.export(export.Options{View: office})
	for _, row := range rows {
		if value, err := strconv.ParseFloat(row[4], 64); err == nil {
			row[4] = number(value)
		}
		got = append(got, strings.Join(row, ","))
	}
	if !slices.IsSortedFunc(rows, func(a, b []string) int { return cmp.Compare(a[0], b[0]) }) {
		c.Error("the file is not in time order")
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		c.Errorf("the file has %d samples, of %d that were measured", len(got), len(want))
	}
}

func (c *campaign) checkWindows(office *history.Reader) {
	values := map[measurement][]float64{}
	for _, m := range c.measured {
		if key := (measurement{m.Series, daq.Sample{Time: m.Time - m.Time%second}}); m.Status.HasValue() {
			values[key] = append(values[key], m.Value)
		}
	}
	sent := map[string]string{}
	for key, fields := range c.points {
		tags := slices.DeleteFunc(strings.Split(key, ","), func(tag string) bool { return strings.HasPrefix(tag, "epoch=") })
		sent[strings.Join(tags, ",")] = fields
	}
	rows := c.export(export.Options{View: office, Every: width})
	if len(rows) != len(values) || len(c.points) != len(values) {
		c.Fatalf("%d rows and %d points for %d windows", len(rows), len(c.points), len(values))
	}
	for i, row := range rows {
		start, err := time.Parse(time.RFC3339, row[0])
		must(c, err)
		s := daq.Series{Station: row[1], Device: row[2], Channel: row[3], Unit: row[9]}
		want, sum := values[measurement{s, daq.Sample{Time: daq.TimeOf(start)}}], 0.0
		for _, value := range want {
			sum += value
		}
		mean, _ := strconv.ParseFloat(row[4], 64)
		if math.Abs(mean-sum/float64(len(want))) > 1e-8 || row[5] != number(slices.Min(want)) || row[6] != number(slices.Max(want)) || row[8] != fmt.Sprint(len(want)) {
			c.Fatalf("the file has %v for %v", row, want)
		}
		point := sent[fmt.Sprintf("%s,channel=%s,station=%s,unit=%s,window=1s %d", s.Device, s.Channel, s.Station, s.Unit, start.UnixNano())]
		if point != fmt.Sprintf("mean=%s,min=%s,max=%s,count=%si", row[4], row[5], row[6], row[8]) {
			c.Fatalf("the file has %v, and InfluxDB %q", row, point)
		}
		if i%7 != 0 {
			continue
		}
		var shown struct{ Mean, Min, Max, SD, Count json.Number }
		c.ask("/api/statistics", s, daq.TimeOf(start), daq.TimeOf(start)+second, &shown)
		if got := []string{string(shown.Mean), string(shown.Min), string(shown.Max), string(shown.SD), string(shown.Count)}; !slices.Equal(got, row[4:9]) {
			c.Fatalf("the file has %v, and the page %v", row, got)
		}
	}
}

func (c *campaign) checkStation(station *history.Reader) {
	from := noon + daq.Time(c.random.Int64N(5e6))
	to := from + daq.Time(c.random.Int64N(30e6)) + 5*second
	bySeries := map[daq.Series][]daq.Sample{}
	for _, m := range c.measured {
		if m.Station == station.Name() && m.Time >= from && m.Time < to {
			bySeries[m.Series] = append(bySeries[m.Series], m.Sample)
		}
	}
	for _, s := range slices.SortedFunc(maps.Keys(bySeries), func(a, b daq.Series) int { return cmp.Compare(a.Unit, b.Unit) }) {
		want := bySeries[s]
		if s.Device == "strain" {
			var analysed collector
			scanned, err := analysis.Selection{Source: station, Device: s.Device, Channel: s.Channel, From: from, To: to}.Scan(c.Context(), &analysed)
			if got, steps := stepsBack(analysed), stepsBack(want); got > steps {
				c.Errorf("an analysis goes back in time %d times, and the clock did %d times", got, steps)
			}
			if err != nil || scanned.Repeated > 0 || !slices.Equal(sorted(analysed), sorted(want)) {
				c.Errorf("an analysis takes %d of %d samples (%v)", len(analysed), len(want), err)
			}
			continue
		}
		var plot struct {
			Samples struct {
				Time []daq.Time `json:"time_us"`
			}
		}
		c.ask("/api/history", s, from, to, &plot)
		if !slices.EqualFunc(plot.Samples.Time, sorted(want), func(t daq.Time, s daq.Sample) bool { return t == s.Time }) {
			c.Errorf("the page plots %d of %d samples of %v", len(plot.Samples.Time), len(want), s)
		}
	}
}
