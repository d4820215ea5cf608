package mqtt

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/servertest"
	"github.com/daq/daq/store"
)

const tilt, tiltBacklog, strain, stateTopic = "daq/pier/tilt/x", "daq/pier/tilt/x/backlog", "daq/pier/strain/bridge", "daq/pier/state"

var march = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

// rig is a real store and broker, with a publisher between them.
type rig struct {
	service.Station
	*publisher
	t      testing.TB
	name   string
	store  *store.Writer
	epoch  uint32
	broker *servertest.MQTT
	got    *servertest.Subscriber
	stop   func()
}

func (r *rig) Report() health.Report { return health.Report{Station: r.name} }

func newRig(t testing.TB) *rig {
	if test, ok := t.(*testing.T); ok {
		test.Parallel()
	}
	w, err := store.Open(t.TempDir(), store.Options{Flush: time.Hour, MinFree: 1, Consumers: []string{consumer}})
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	r := &rig{t: t, name: "pier", store: w, epoch: w.NewEpoch(), broker: servertest.StartMQTT(t)}
	r.got = r.broker.Subscribe(t)
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) keys() string {
	return fmt.Sprintf("url = %q\nuser = 'station'\npassword = 'station-secret'\n", r.broker.URL)
}

func (r *rig) start(keys string, changes ...func(*config)) {
	c, _, err := configured(keys)
	must(r.t, err)
	for _, change := range changes {
		change(c)
	}
	r.publisher = newPublisher(c, service.Host{Store: r.store, Station: r, Log: slog.New(slog.DiscardHandler), Now: time.Now, Record: func(daq.Kind, string) {}})
	ctx, cancel := context.WithCancel(r.t.Context())
	done, p := make(chan struct{}), r.publisher
	go func() { p.Run(ctx); close(done) }()
	r.stop = func() { cancel(); <-done }
	r.t.Cleanup(r.stop)
}

// poll commits readings of tilt.x whose value is their second after march.
func (r *rig) poll(from, to int) {
	block := &daq.Block{Series: daq.Series{Station: r.name, Device: "tilt", Channel: "x", Unit: "°"}, Epoch: r.epoch}
	for i := from; i < to; i++ {
		block.Samples = append(block.Samples, daq.Sample{Time: daq.TimeOf(march.Add(time.Duration(i) * time.Second)), Value: float64(i)})
	}
	r.add(block)
}

func (r *rig) stream(start time.Time, period time.Duration, counts ...int32) {
	r.add(&daq.Block{
		Series: daq.Series{Station: r.name, Device: "strain", Channel: "bridge", Unit: "kg"}, Epoch: r.epoch,
		StartNanos: start.UnixNano(), Period: period, Scale: daq.NewScale(0, 1, -100, 100), Counts: counts,
	})
}

func (r *rig) add(block *daq.Block) {
	r.store.Append(block)
	must(r.t, r.store.Flush())
}

// await returns the messages of some topics, once there are n.
func (r *rig) await(n int, topics ...string) (got []servertest.Message) {
	r.t.Helper()
	deadline.Until(r.t, fmt.Sprint(n, " messages at ", topics), func() bool { got = r.got.At(topics...); return len(got) >= n })
	return got
}

func (r *rig) awaitFault(words string) (report health.Report) {
	r.t.Helper()
	deadline.Until(r.t, "it fails", func() bool { return r.tracker.State().Fault != "" })
	if fault := r.tracker.State().Fault; !strings.Contains(fault, words) || strings.Contains(fault, "-secret") {
		r.t.Fatalf("%q should say %q, and no secret", fault, words)
	}
	report.Time = time.Now()
	r.Describe(&report)
	return report
}

// awaitAll waits for the readings 0 to n, and checks the rules of the two topics.
func (r *rig) awaitAll(n int) {
	r.t.Helper()
	deadline.Until(r.t, "all have arrived", func() bool {
		seen := map[float64]bool{}
		for _, m := range r.got.At(tilt, tiltBacklog) {
			if seen[*m.Value] = true; m.Retain != (m.Topic == tilt) || m.Time.Sub(march).Seconds() != *m.Value {
				r.t.Fatalf("got %+v", m)
			}
		}
		return len(seen) == n && r.backlog() == 0
	})
	if !slices.IsSortedFunc(r.got.At(tilt), func(a, b servertest.Message) int { return a.Time.Compare(b.Time) }) {
		r.t.Error("time ran backwards")
	}
}

func payloads(messages []servertest.Message) string {
	var all []string
	for _, m := range messages {
		all = append(all, m.Payload)
	}
	return strings.Join(all, "\n")
}

func TestOnASoundLinkEachSampleGoesOnceAndNoneAsBacklog(t *testing.T) {
	r := newRig(t)
	r.start(r.keys() + "channels = ['tilt.*']")
	r.await(1, stateTopic)
	r.stream(march, time.Second, 1, 2)
	r.poll(0, 1000)
	r.add(&daq.Block{Series: daq.Series{Station: "pier", Device: "tilt", Channel: "y/+#%"}, Samples: []daq.Sample{{Time: daq.TimeOf(march), Status: daq.Timeout}}})
	if got := payloads(r.await(1, "daq/pier/tilt/y%2F%2B%23%25")); got != `{"time":"2026-03-01T10:00:00.000000Z","value":null,"unit":"","status":"timeout"}` {
		t.Error(got)
	}
	r.awaitAll(1000)
	if got := r.got.At(tilt, tiltBacklog, strain); len(got) != 1000 || len(r.got.At(tilt)) != 1000 || got[1].Payload != `{"time":"2026-03-01T10:00:01.000000Z","value":1,"unit":"°","status":"ok"}` {
		t.Errorf("%d messages, the second %+v", len(got), got[1])
	}
	r.stop()
	if got := r.await(2, stateTopic); payloads(got) != "online\noffline" || !got[0].Retain || !got[1].Retain {
		t.Errorf("states: %+v", got)
	}
}

func TestAfterAnOutageTheLatestGoesFirstAndNothingIsLost(t *testing.T) {
	r := newRig(t)
	r.start(r.keys())
	r.await(1, stateTopic)
	r.poll(0, 1)
	r.awaitAll(1)
	r.broker.Cut()
	if report := r.awaitFault("the network"); report.Checks[0].Verdict != health.Bad || report.Checks[0].Problem != "" {
		t.Errorf("a short outage gives %+v", report.Checks[0])
	}
	r.poll(1, 3000)
	r.broker.CutAfter(100_000) // once more, in the middle of the backlog
	if first := r.await(2, tilt, tiltBacklog)[1]; first.Topic != tilt || *first.Value != 2999 {
		t.Errorf("first came %+v", first)
	}
	r.await(4, stateTopic)
	r.stop()
	r.broker.Mend()
	r.start(r.keys())
	r.awaitAll(3000)
}

func TestAStalledLinkIsGivenUp(t *testing.T) {
	r := newRig(t)
	r.start(r.keys(), func(c *config) { c.patience = 200 * time.Millisecond })
	r.broker.Stall()
	r.poll(0, 10)
	if r.awaitFault("nothing has moved"); r.backlog() < 10 {
		t.Errorf("the backlog is %d", r.backlog())
	}
	r.broker.Mend()
	r.awaitAll(10)
}

func TestTimeRunsNotBackwardsWhenTheClockDoes(t *testing.T) {
	r := newRig(t)
	r.poll(5, 10)
	r.start(r.keys())
	r.await(5, tilt, tiltBacklog)
	r.stop()
	r.epoch = r.store.NewEpoch()
	r.poll(0, 5)
	r.start(r.keys())
	r.awaitAll(10)

	r.poll(1e9, 1e9+1) // by a clock that is years ahead
	r.epoch = r.store.NewEpoch()
	r.poll(10, 11)
	r.awaitAll(12)
	if live := r.got.At(tilt); *live[len(live)-1].Value != 10 {
		t.Errorf("the topic is stuck at %+v", live[len(live)-1])
	}
}

func TestCorrectionsApplyToWhatWaits(t *testing.T) {
	r := newRig(t)
	r.poll(0, 3)
	station, err := corrected.Now(r.store)
	must(t, err)
	second := daq.TimeOf(march) + 1e6
	_, err = corrected.Make(t.Context(), station, corrected.Request{Kind: correction.Exclude, Channels: []string{"tilt.x"}, From: second, To: second + 1e6, Reason: "a bird"}, daq.TimeOf(time.Now()))
	must(t, errors.Join(err, station.Close()))
	r.start(r.keys())
	if got := r.await(2, tiltBacklog); got[0].Status != "ok" || got[1].Status != "excluded" || got[1].Value != nil {
		t.Errorf("got\n%s", payloads(got))
	}
}

func TestACorrectionBetweenAnInputAndItsResultLosesNoMessage(t *testing.T) {
	r := newRig(t)
	r.store.SetNote(definition.Note("tilt", "twice"), "2 * x, where x is tilt.x")
	must(t, (&history.Description{Zone: "UTC", Devices: []history.Device{{Name: "tilt", Channels: []history.Channel{{Name: "twice", Computed: true}}}}}).Save(r.store))
	result := func(second int) {
		at := daq.TimeOf(march.Add(time.Duration(second) * time.Second))
		r.add(&daq.Block{Series: daq.Series{Station: r.name, Device: "tilt", Channel: "twice"}, Epoch: r.epoch, Samples: []daq.Sample{{Time: at, Value: 2 * float64(second)}}})
	}
	r.poll(1, 3)
	result(1)
	r.start(r.keys())
	deadline.Until(t, "all has gone", func() bool { return r.backlog() == 0 })
	stored, err := history.Now(r.store)
	must(t, err)
	request := corrected.Request{Kind: correction.Correct, Channels: []string{"tilt.x"}, From: daq.TimeOf(march), Formula: "x + 5", Reason: "test"}
	_, err = corrected.Make(t.Context(), stored, request, daq.TimeOf(time.Now()))
	must(t, errors.Join(err, stored.Close()))
	result(2)
	if got := r.await(2, "daq/pier/tilt/twice"); *got[1].Value != 14 {
		t.Errorf("got %s", payloads(got))
	}
}

func TestStreamsGoAsWindows(t *testing.T) {
	r := newRig(t)
	r.start(r.keys())
	r.await(1, stateTopic)
	r.stream(march, 500*time.Millisecond, 1, 4, 10, 100)
	r.await(2, strain)
	r.add(&daq.Block{Series: daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg"}, Samples: []daq.Sample{{Time: daq.TimeOf(march) + 2.5e6, Status: daq.Timeout}}})
	want := `{"time":"2026-03-01T10:00:00.000000Z","value":2.5,"unit":"kg","status":"ok","min":1,"max":4,"count":2}
{"time":"2026-03-01T10:00:01.000000Z","value":55,"unit":"kg","status":"clipped","min":10,"max":100,"count":2}
{"time":"2026-03-01T10:00:02.000000Z","value":null,"unit":"kg","status":"timeout"}`
	if got := payloads(r.await(3, strain, strain+"/backlog")); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestAFillingWindowWaitsOverARestartAndGoesAtAStop(t *testing.T) {
	r := newRig(t)
	const century = 100 * 365 * 24 * time.Hour // the window from 1970 is still filling
	start := func() {
		r.start(r.keys(), func(c *config) { c.widths[named.Channel{Device: "strain", Name: "bridge"}] = century })
		deadline.Until(t, "a round is done", func() bool {
			var report health.Report
			r.Describe(&report)
			return report.Checks[0].Verdict == health.Good
		})
	}
	start()
	r.stream(march, time.Second, 1, 2)
	deadline.Until(t, "the cursor has moved", func() bool { return r.backlog() == 0 })
	r.stop()
	start()
	r.stop()
	r.Finish(t.Context())
	if got := r.await(1, strain, strain+"/backlog"); len(got) != 1 || got[0].Topic != strain || got[0].Count != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestRefusalsNameTheirCauseAndKeepTheBacklog(t *testing.T) {
	r := newRig(t)
	r.poll(0, 1)
	secure := strings.Replace(r.keys(), r.broker.URL, r.broker.TLSURL, 1)
	for keys, words := range map[string]string{
		strings.Replace(r.keys(), "station-secret", "wrong-secret", 1): "check user and password",
		secure: "ca_file",
		strings.Replace(secure, "mqtts:", "mqtt:", 1): "wants mqtts://",
	} {
		r.start(keys)
		if problem := r.awaitFault(words).Checks[0].Problem; problem == "" && words != "wants mqtts://" {
			t.Errorf("%s: the station is healthy", words)
		}
		r.stop()
	}
	r.start(secure + fmt.Sprintf("ca_file = %q", r.broker.CAFile))
	r.awaitAll(1)
	r.stop()

	r.name = "forbidden"
	r.poll(1, 2)
	r.name = "pier"
	r.start(r.keys())
	if r.awaitFault("forbids daq/forbidden/tilt/x"); r.backlog() == 0 {
		t.Error("a refused sample counts as delivered")
	}
}

func BenchmarkBacklog(b *testing.B) {
	r := newRig(b)
	r.poll(0, b.N)
	b.ResetTimer()
	r.start(r.keys())
	deadline.Until(b, "all is acknowledged", func() bool { return r.backlog() == 0 })
}
