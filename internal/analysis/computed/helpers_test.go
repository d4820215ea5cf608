package computed

import (
	"fmt"
	"iter"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

var (
	noon   = daq.TimeOf(time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC))
	mVPerV = daq.NewScale(32768, 2.1/32768, 0, 65535)
	whole  = daq.NewScale(0, 1, -100, 100)
)

const second daq.Time = 1e6

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// parse reads channels over the devices a and b, which stream "raw", meteo, which has "t", and the polled meter.
func parse(text string) (Channels, error) {
	var known pipeline.Channels
	known.AddDevice("a", []acquire.Channel{{Name: "raw"}})
	known.AddDevice("b", []acquire.Channel{{Name: "raw"}})
	known.AddDevice("meteo", []acquire.Channel{{Name: "t"}})
	known.AddDevice("meter", []acquire.Channel{{Name: "x"}, {Name: "k"}})
	known.Of("meter")[0].Polled, known.Of("meter")[1].Polled = true, true
	var channels Channels
	_, err := channels.Read(must(must(document.Parse("daq.toml", []byte(text))).Tables("channel", true)), &known)
	return channels, err
}

func channel(name, input, formula string, more ...string) string {
	text := fmt.Sprintf("[[channel]]\nname = %q\ninput = %q\nformula = %q\n", name, input, formula)
	for _, line := range more {
		text += line + "\n"
	}
	return text
}

func stream(device string, start daq.Time, period time.Duration, scale daq.Scale, counts ...int32) *daq.Block {
	return &daq.Block{
		Series: daq.Series{Station: "pier", Device: device, Channel: "raw"}, Epoch: 1,
		StartNanos: int64(start) * 1000, Period: period, Scale: scale, Counts: counts,
	}
}

func temperature(t daq.Time, value float64, status daq.Status) *daq.Block {
	series := daq.Series{Station: "pier", Device: "meteo", Channel: "t"}
	return &daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{{Time: t, Value: value, Status: status}}}
}

func samplesOf(block *daq.Block) (samples []daq.Sample) {
	for i := range block.Len() {
		samples = append(samples, block.At(i))
	}
	return samples
}

// compute returns the samples of a config's last channel.
func compute(config string, blocks ...*daq.Block) (samples []daq.Sample) {
	channels := must(parse(config))
	e := newEngine(channels, func(block *daq.Block) {
		if named.ChannelOf(block.Series) == channels[len(channels)-1].name {
			samples = append(samples, samplesOf(block)...)
		}
	})
	for _, block := range blocks {
		e.add(block)
	}
	e.settle(never)
	return samples
}

// expect compares samples, each written as "seconds value status" with "ok" left out.
func expect(t *testing.T, samples []daq.Sample, want ...string) {
	t.Helper()
	var got []string
	for _, s := range samples {
		text := fmt.Sprint(float64(s.Time-noon) / 1e6)
		if s.Status.HasValue() {
			text += fmt.Sprint(" ", s.Value)
		}
		if s.Status != daq.OK {
			text += " " + s.Status.String()
		}
		got = append(got, text)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// logger is a store with stages, as in a running station.
type logger struct {
	*store.Writer
	channels Channels
	chain    *pipeline.Chain
}

func newLogger(t testing.TB, config string) *logger {
	l := openLogger(t, t.TempDir())
	l.start(config)
	return l
}

func openLogger(t testing.TB, dir string) *logger {
	l := &logger{Writer: must(store.Open(dir, store.Options{Flush: time.Hour}))}
	t.Cleanup(func() { check(l.Close()) })
	return l
}

// start drops the stages that there are, as a kill does.
func (l *logger) start(config string) {
	l.channels = must(parse(config))
	l.chain = pipeline.NewChain(l.channels.specs(), l)
}

func (l *logger) Reader() (*store.Reader, error) {
	check(l.Flush())
	return l.Writer.Reader()
}

func (l *logger) measure(blocks ...*daq.Block) {
	for _, block := range blocks {
		l.Append(block)
		l.chain.Observe(block)
	}
}

// read returns a channel's samples as they are stored, and as they are recomputed.
func (l *logger) read(channel string, from daq.Time) (stored, recomputed []daq.Sample) {
	reader := must(l.Reader())
	defer func() { check(reader.Close()) }()
	query := store.Query{From: from, Match: func(s daq.Series) bool { return named.ChannelOf(s).String() == channel }}
	collect := func(blocks iter.Seq2[*daq.Block, error]) (samples []daq.Sample) {
		for block, err := range blocks {
			samples = append(samples, samplesOf(must(block, err))...)
		}
		return samples
	}
	return collect(reader.Blocks(query)), collect(l.channels.Recompute(history.Of(reader)).Blocks(query))
}

func (l *logger) events() (lines []string) {
	reader := must(l.Reader())
	defer func() { check(reader.Close()) }()
	for event, err := range reader.Events(0, 0) {
		check(err)
		lines = append(lines, fmt.Sprint(float64(event.Time-noon)/1e6, " ", event.Kind, " ", event.Detail))
	}
	return lines
}
