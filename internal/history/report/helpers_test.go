package report

import (
	"cmp"
	"flag"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/testkit/pdftest"
	"github.com/daq/daq/store"
)

var (
	keep = flag.String("pdf", "", "a folder for the tests' reports")

	berlin = must(time.LoadLocation("Europe/Berlin"))
	monday = daq.TimeOf(time.Date(2026, 3, 2, 0, 0, 0, 0, berlin))
	week   = Options{From: monday, To: monday + 7*day, Zone: berlin}
)

const minute, hour, day = 60 * second, 3600 * second, 86400 * second

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// site is a real store, and what it says of itself.
type site struct {
	*store.Writer
	history.Description
	t   testing.TB
	dir string
}

func newSite(t testing.TB) *site {
	s := &site{t: t, dir: t.TempDir(), Description: history.Description{Station: "pier", Zone: berlin.String()}}
	s.Writer = must(store.Open(s.dir, store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)}))
	t.Cleanup(func() { check(s.Close()) })
	return s
}

// series describes a channel such as "tilt.x mm/m".
func (s *site) series(name string, facts history.Channel) daq.Series {
	name, facts.Unit, _ = strings.Cut(name, " ")
	device, channel, _ := strings.Cut(name, ".")
	if len(s.Devices) == 0 || s.Devices[len(s.Devices)-1].Name != device {
		s.Devices = append(s.Devices, history.Device{Name: device})
	}
	d := &s.Devices[len(s.Devices)-1]
	facts.Name = channel
	d.Channels = append(d.Channels, facts)
	return daq.Series{Station: s.Station, Device: device, Channel: channel, Unit: facts.Unit}
}

// poll logs a week. A value of NaN is a timeout, and an infinite one no sample at all.
func (s *site) poll(series daq.Series, every daq.Time, value func(since daq.Time) float64) {
	block := &daq.Block{Series: series, Epoch: 1}
	for since := daq.Time(0); since < 7*day; since += every {
		switch v := value(since); {
		case math.IsNaN(v):
			block.Samples = append(block.Samples, daq.Sample{Time: monday + since, Status: daq.Timeout})
		case !math.IsInf(v, 0):
			block.Samples = append(block.Samples, daq.Sample{Time: monday + since, Value: v})
		}
	}
	s.Append(block)
	check(s.Flush())
}

func (s *site) put(series daq.Series, since daq.Time, value float64) {
	s.Append(&daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{{Time: monday + since, Value: value}}})
}

func (s *site) event(since daq.Time, device string, kind daq.Kind, detail string) {
	s.Record(daq.Event{Time: monday + since, Device: device, Kind: kind, Detail: detail})
}

func (s *site) pdf(o Options) []byte {
	check(cmp.Or(s.Save(s.Writer), s.Flush()))
	station := must(history.Open(s.dir))
	defer func() { check(station.Close()) }()
	pdf := must(Make(s.t.Context(), station, o)).PDF
	if *keep != "" {
		check(os.WriteFile(filepath.Join(*keep, s.t.Name()+".pdf"), pdf, 0o600))
	}
	return pdf
}

// daily is a swing of one a day, with three decimals.
func daily(since daq.Time) float64 {
	return math.Round(1000*math.Sin(2*math.Pi*float64(since%day)/float64(day))) / 1000
}

var wordBox = regexp.MustCompile(`<word xMin="(.*)" yMin="(.*)" xMax="(.*)" yMax="(.*)">(.*)</word>`)

// checkLayout fails for a word that leaves its page's margins or runs into another, and returns the number of pages.
func checkLayout(t *testing.T, pdf []byte) int {
	t.Helper()
	pages := strings.Split(pdftest.Run(t, pdf, "-bbox"), "<page ")[1:]
	for n, page := range pages {
		var boxes [][4]float64
		for _, word := range wordBox.FindAllStringSubmatch(page, -1) {
			var box [4]float64
			for i := range box {
				box[i] = must(strconv.ParseFloat(word[i+1], 64)) * 25.4 / 72
			}
			covers := func(b [4]float64) bool {
				return min(box[2], b[2])-max(box[0], b[0]) > 0.1 && min(box[3], b[3])-max(box[1], b[1]) > 0.8
			}
			if box[0] < margin-1 || box[2] > pageWidth-margin+1 || box[1] < top-1 || box[3] > footline+2 || slices.ContainsFunc(boxes, covers) {
				t.Fatalf("page %d: %q is out of place, at %.1f mm", n+1, word[5], box)
			}
			boxes = append(boxes, box)
		}
	}
	return len(pages)
}
