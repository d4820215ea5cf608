package alarm

import (
	"log/slog"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

const hour = daq.Time(time.Hour / time.Microsecond)

var midnight = daq.TimeOf(time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC))

// stored is a rig whose samples also go to a real store.
type stored struct {
	*rig
	card   *store.Writer
	config Config
	epoch  uint32
}

func storing(t testing.TB, rules ...Rule) *stored {
	card, err := store.Open(t.TempDir(), store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = card.Close() })
	s := &stored{rig: watching(t, rules...), card: card, config: withRules(rules...)}
	s.kill()
	return s
}

// kill starts again without a last save.
func (s *stored) kill() {
	s.Monitor, s.epoch = New(s.config, s.rig, slog.New(slog.NewTextHandler(s.rig, nil))), s.card.NewEpoch()
	s.History = func() (*history.Reader, error) {
		if err := s.card.Flush(); err != nil {
			return nil, err
		}
		return history.Now(s.card)
	}
}

func (s *stored) take(block *daq.Block) {
	block.Series, block.Epoch = bridge, s.epoch
	s.card.Append(block)
	s.Observe(block)
}

func (s *stored) unrecalledAt(hours daq.Time, value float64) {
	s.take(&daq.Block{Samples: []daq.Sample{{Time: midnight + hours*hour, Value: value}}})
}

func (s *stored) at(hours daq.Time, value float64) {
	s.unrecalledAt(hours, value)
	s.Recall(s.t.Context())
}

var creep = Rule{Name: "creep", Change: 0.2, Within: 24 * time.Hour}

func TestAChangeCountsEitherWayFromAnyValueThatIsNotTooOld(t *testing.T) {
	s := storing(t, creep)
	s.at(0, 0.6)
	s.at(1, 0.8) // just 0.2, although not in binary
	s.at(24, 0.7)
	s.at(25, 0.9)
	s.expect()
	s.at(48, 0.95)
	s.expect("raised: creep: strain.bridge has changed by 0.25 kg within 24h, more than 0.2")
	s.at(49, 0.95)
	s.expect("cleared: creep: strain.bridge has changed by 0.05 kg within 24h, back within its limit; the extreme was 0.25 kg")
	s.at(50, 0.7)
	s.expect("raised: creep: strain.bridge has changed by -0.25 kg")
}

func TestAChangeIsRememberedOverAKillAndAReload(t *testing.T) {
	s := storing(t, creep)
	s.at(0, 1)
	s.at(1, 1.15)
	s.kill()
	s.at(2, 1.3)
	s.expect("raised: creep: strain.bridge has changed by 0.3 kg")

	s.Save()
	s.kill()
	s.unrecalledAt(3, 1.3)
	s.expect() // it is steady only for all that the monitor knows
	s.at(4, 1.3)
	s.expectRaised("creep")

	s.Reconfigure(withRules(Rule{Name: "creep", Change: 0.25, Within: 48 * time.Hour}))
	s.at(40, 1.3)
	s.expect()
	s.at(49, 1.3)
	s.expect("cleared: creep: strain.bridge has changed by 0.15 kg within 48h")
}

func TestAPeakWhileThePastIsReadIsJudged(t *testing.T) {
	s := storing(t, creep)
	s.at(0, 1)
	s.kill()
	s.unrecalledAt(1, 1.1)
	s.unrecalledAt(2, 1.25)
	s.at(3, 1.1)
	s.expect("raised: creep: strain.bridge has changed by 0.25 kg", "cleared: creep")
}

func TestANewScaleIsNoChange(t *testing.T) {
	s := storing(t, creep)
	change.Add(s.card, change.Change{Device: "strain", At: midnight - 99*hour, Kind: change.Identity, To: "GSV", Stated: true})
	s.at(0, 50)
	step := change.Change{Device: "strain", At: midnight + 2*hour, Kind: change.Command}
	change.Add(s.card, step)
	s.Changed(step)
	s.at(1, 50) // was on its way
	s.at(2, 0)
	s.kill()
	s.at(3, 0.1)
	s.expect()
	s.at(4, 0.3)
	s.expect("raised: creep: strain.bridge has changed by 0.3 kg")
}

func TestADirectionChangesOnTheCircle(t *testing.T) {
	s := storing(t, Rule{Name: "veer", Change: 15, Within: 24 * time.Hour, Turn: 360})
	s.at(0, 355)
	s.at(1, 5)
	s.kill()
	s.unrecalledAt(2, 359)
	s.unrecalledAt(3, 8)
	s.at(4, 358)
	s.expect()
	s.at(5, 11)
	s.expect("raised: veer: strain.bridge has changed by 16 kg")
}

func TestAStreamsPeakIsRecalled(t *testing.T) {
	s := storing(t, Rule{Name: "jump", Change: 30, Within: time.Minute})
	stream := func(second int64, counts []int32) {
		s.take(&daq.Block{StartNanos: int64(midnight)*1000 + second*1e9, Period: period, Scale: daq.NewScale(0, 1, -100, 100), Counts: counts})
		s.Recall(t.Context())
	}
	counts := make([]int32, 12200)
	counts[7001] = -20
	stream(0, counts)
	s.kill()
	stream(30, []int32{10, 10})
	s.expect()
	stream(31, []int32{11})
	s.expect("raised: jump: strain.bridge has changed by 31 kg")
	stream(200, []int32{100, 100})
	s.expect() // clipped
}

func TestTheMemoryIsBoundedAndNeverOverstates(t *testing.T) {
	const within = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	m, values := memory{within: within}, []float64{0}
	spread := func(back int) (most float64) {
		for _, v := range values[max(0, len(values)-1-back):] {
			most = max(most, math.Abs(v-values[len(values)-1]))
		}
		return most
	}
	m.add(daq.Sample{})
	for i := 1; i < 5*within; i++ {
		step := float64(random.IntN(21) - 10)
		if i > 3*within {
			step = 1 // a ramp is the worst case
		}
		values = append(values, values[i-1]+step)
		got := math.Abs(m.add(daq.Sample{Time: daq.Time(i), Value: values[i]}))
		if len(m.highs) > slots+1 || len(m.lows) > slots+1 {
			t.Fatalf("it holds %d and %d values", len(m.highs), len(m.lows))
		}
		if i%499 == 0 && (got > spread(within) || got < spread(within-within/slots)) {
			t.Fatalf("sample %d has changed by %v, want %v", i, got, spread(within))
		}
	}
}

func BenchmarkAChangeOfAStream(b *testing.B) {
	r := watching(b, Rule{Change: 90, Within: 24 * time.Hour})
	counts := make([]int32, 1220)
	for i := range counts {
		counts[i] = int32(i * 7 % 23)
	}
	b.ReportAllocs()
	for b.Loop() {
		r.stream(counts...)
	}
}

func BenchmarkRecallingAnHourOfAStream(b *testing.B) {
	s := storing(b, creep)
	block := daq.Block{StartNanos: int64(midnight) * 1000, Period: period, Scale: daq.NewScale(0, 0.001, -30000, 30000), Counts: make([]int32, 1220)}
	for i := range block.Counts {
		block.Counts[i] = int32(i * 7 % 23)
	}
	for range 3600 {
		s.take(&block)
		block.StartNanos += 1220 * int64(period)
	}
	for b.Loop() {
		s.kill()
		s.at(1, 0)
	}
}
