package lineproto_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/history/window"
)

func stream(counts ...int32) daq.Block {
	return daq.Block{
		Series:     daq.Series{Station: "north-pier", Device: "strain", Channel: "bridge", Unit: "kg"},
		Counts:     counts,
		StartNanos: 1772359200000819200,
		Period:     819200,
		Scale:      daq.NewScale(32768, 105.0/32768, 0, 65535),
	}
}

func polled(series daq.Series, samples ...daq.Sample) daq.Block {
	return daq.Block{Series: series, Samples: samples}
}

func TestLines(t *testing.T) {
	overlapping := stream(32768)
	overlapping.Epoch, overlapping.Overlaps, overlapping.Doubtful = 7, true, true
	one := daq.Sample{Time: 1, Value: 1}

	var encoder lineproto.Encoder
	for name, c := range map[string]struct {
		block daq.Block
		want  string
	}{
		"stream": {stream(36621, 0), `strain,channel=bridge,station=north-pier,unit=kg value=12.346 1772359200000819000
strain,channel=bridge,station=north-pier,unit=kg value=-105,status="clipped" 1772359200001638000`},
		"overlapping epoch": {
			overlapping,
			`strain,channel=bridge,epoch=7,station=north-pier,unit=kg value=0,status="time-doubtful" 1772359200000819000`,
		},
		"statuses": {polled(daq.Series{Station: "s", Device: "d", Channel: "c"},
			daq.Sample{Time: 1, Value: 9, Status: daq.InstrumentError(255)},
			daq.Sample{Time: 2, Value: 1e-7, Status: daq.TimeDoubtful},
			daq.Sample{Time: 3, Value: math.NaN()},
		), `d,channel=c,station=s status="error-255" 1000
d,channel=c,station=s value=0.0000001,status="time-doubtful" 2000
d,channel=c,station=s status="missing" 3000`},
		"escapes": {
			polled(daq.Series{Station: `"a b"`, Device: "d, e=f", Channel: "x=1,y", Unit: "°C"}, one),
			`d\,\ e=f,channel=x\=1\,y,station="a\ b",unit=°C value=1 1000`,
		},
		"no escape exists": {
			polled(daq.Series{Device: "#d", Channel: "\xff", Unit: "m\nx\\"}, one),
			"\uFFFDd,channel=\uFFFD,unit=m\uFFFDx\uFFFD value=1 1000",
		},
	} {
		if got := string(encoder.AppendBlock(nil, &c.block)); got != c.want+"\n" {
			t.Errorf("%s: got\n%swant\n%s", name, got, c.want)
		}
	}
}

func TestWindowLines(t *testing.T) {
	var sum window.Statistics
	sum.Add(&daq.Block{Samples: []daq.Sample{{Value: 1}, {Value: 2}}}, 0, 2)
	block := stream()
	for name, width := range map[string]time.Duration{
		"100ms": 100 * time.Millisecond, "10s": 10 * time.Second, "10m": 10 * time.Minute, "1m30s": 90 * time.Second, "1h": time.Hour,
	} {
		got := lineproto.AppendWindow(nil, &block, 5, width, &sum)
		want := "strain,channel=bridge,station=north-pier,unit=kg,window=" + name + " mean=1.5,min=1,max=2,count=2i 5000\n"
		if string(got) != want {
			t.Errorf("got %swant %s", got, want)
		}
	}
}

func TestAWindowOfDirections(t *testing.T) {
	for other, want := range map[float64]string{10: " mean=0,min=10,max=350,count=2i 5000\n", 170: " min=170,max=350,count=2i 5000\n"} {
		sum := window.OnCircle(360)
		sum.Add(&daq.Block{Samples: []daq.Sample{{Value: 350}, {Value: other}}}, 0, 2)
		if got := string(lineproto.AppendWindow(nil, new(stream()), 5, time.Second, &sum)); !strings.HasSuffix(got, "window=1s"+want) {
			t.Errorf("got %swant %s", got, want)
		}
	}
}

func TestEncodingDoesNotAllocate(t *testing.T) {
	var encoder lineproto.Encoder
	counts := stream(1, 65535, 3)
	samples := polled(counts.Series, daq.Sample{Value: 1.5}, daq.Sample{Status: daq.InstrumentError(255)})
	text := make([]byte, 0, 1024)
	if n := testing.AllocsPerRun(10, func() { encoder.AppendBlock(encoder.AppendBlock(text, &counts), &samples) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkAppendBlock(b *testing.B) {
	block := stream(make([]int32, 1220)...)
	for i := range block.Counts {
		block.Counts[i] = 33000 + int32(i)
	}
	var encoder lineproto.Encoder
	var text []byte
	for b.Loop() {
		text = encoder.AppendBlock(text[:0], &block)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*block.Len()), "ns/sample")
}
