package browser_test

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/internal/service/influxsync"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/web"
	"github.com/daq/daq/store"
)

const (
	day    = 24 * time.Hour
	period = 819200 * time.Nanosecond
)

// The page goes by the logger's clock, so the tests can stop it.
var (
	now      = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)
	spikeAt  = now.Add(-15 * time.Second) // one sample of 90 kg
	gapFrom  = now.Add(-40 * time.Second)
	gapUntil = now.Add(-34 * time.Second)
	scale    = daq.NewScale(32768, 1.0/256, 0, 65535)
)

// station is a real store and server, with a report that the test writes.
type station struct {
	*store.Writer
	t       *testing.T
	address string
	stop    func()

	mu     sync.Mutex
	report health.Report
	// stall, if set, holds up the requests for statistics until they are cancelled. It is told of both moments.
	stall chan struct{}
	// notesWait, if set, holds up each note until it is told how that ends.
	notesWait chan error
	runTakes  time.Duration
}

func newStation(t *testing.T, name string) *station {
	writer, err := store.Open(t.TempDir(), store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, writer.Close()) })
	daysLeft := 212.0
	return &station{Writer: writer, t: t, address: "127.0.0.1:0", report: health.Report{
		Station: name, Version: "1.0.0", Time: now, Running: true, Started: now.Add(-30 * day), Healthy: true,
		Problems: []string{}, Devices: []health.Device{}, Jobs: []health.Job{}, Alarms: []health.Alarm{}, Services: health.States{"exports": []byte("[]"), "archives": []byte("[]"), "reports": []byte("[]")},
		Store: health.Store{Bytes: 1700 << 20, FreeBytes: 11 << 30, DaysLeft: &daysLeft, Samples: 3164e6, Oldest: now.Add(-30 * day)},
	}}
}

func (s *station) Report() health.Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	report := s.report
	report.Devices, report.Services = slices.Clone(report.Devices), maps.Clone(report.Services)
	for i := range report.Devices {
		report.Devices[i].Channels = slices.Clone(report.Devices[i].Channels)
	}
	return report
}

func (s *station) History() (*history.Reader, error) { return corrected.Now(s.Writer) }

func (s *station) Correct(ctx context.Context, request corrected.Request) (corrected.Outcome, error) {
	stored, err := history.Now(s.Writer)
	if err != nil {
		return corrected.Outcome{}, err
	}
	out, err := corrected.Make(ctx, stored, request, daq.TimeOf(now))
	return out, errors.Join(err, stored.Close())
}

func (s *station) AddNote(_ context.Context, note control.Note) error {
	if s.notesWait != nil {
		if err := <-s.notesWait; err != nil {
			return err
		}
	}
	s.Record(daq.Event{Time: daq.TimeOf(cmp.Or(note.Time, now)), Device: note.Device, Kind: daq.KindNote, Detail: note.Text})
	return s.Flush()
}

func (s *station) Acknowledge(_ context.Context, name string) error {
	s.change(func(r *health.Report) {
		r.Alarms = slices.Clone(r.Alarms)
		r.Alarms[slices.IndexFunc(r.Alarms, func(a health.Alarm) bool { return a.Name == name })].Acknowledged = now
	})
	return nil
}

func (s *station) Measure(_ context.Context, job string) (control.Measurement, error) {
	time.Sleep(s.runTakes)
	failed := control.Row{Device: "edm", Channel: health.Channel{Name: "slope_distance", Status: "error-255"}}
	derived := control.Row{Device: "edm", Channel: health.Channel{Name: "displacement", Status: "missing"}}
	return control.Measurement{OK: job == "meteo", Rows: []control.Row{failed, failed, derived}}, nil
}

// change commits what edit has logged, and then lets the page see the report.
func (s *station) change(edit func(*health.Report)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit(&s.report)
	check(s.t, s.Flush())
}

// serve listens where it did before, if it has.
func (s *station) serve(config web.Config) {
	check(s.t, s.Flush())
	listener, err := net.Listen("tcp", s.address)
	check(s.t, err)
	s.address = listener.Addr().String()
	if config.Certificate != nil {
		listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*config.Certificate}})
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	log := slog.New(slog.DiscardHandler)
	handler, stall := web.Handler(config, s, log), s.stall
	routes := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if stall == nil || r.URL.Path != "/api/statistics" {
			handler.ServeHTTP(w, r)
			return
		}
		stall <- struct{}{}
		<-r.Context().Done()
		stall <- struct{}{}
	})
	go func() { done <- web.Serve(ctx, listener, routes, log) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		check(s.t, <-done)
	})
	s.t.Cleanup(s.stop)
}

func (s *station) addDevice(name, driver string) *health.Device {
	s.report.Devices = append(s.report.Devices, health.Device{
		Name: name, Driver: driver, Port: "/dev/serial/by-id/usb-" + name, State: health.Connected, Channels: []health.Channel{},
	})
	return &s.report.Devices[len(s.report.Devices)-1]
}

// log stores block, and puts its last sample in the report.
func (s *station) log(d *health.Device, channel, unit string, block daq.Block) {
	block.Series, block.Epoch = daq.Series{Station: s.report.Station, Device: d.Name, Channel: channel, Unit: unit}, 1
	s.Append(&block)
	last := block.At(block.Len() - 1)
	latest := health.Channel{Name: channel, Unit: unit, Time: last.Time.UTC(), Status: last.Status.String()}
	latest.Label, latest.OnChange = d.Driver == "hsi88", d.Driver == "hsi88"
	if last.Status.HasValue() {
		latest.Value = &last.Value
	}
	d.Samples += int64(block.Len())
	if i := slices.IndexFunc(d.Channels, func(c health.Channel) bool { return c.Name == channel }); i >= 0 {
		d.Channels[i] = latest
	} else {
		d.Channels = append(d.Channels, latest)
	}
}

func reading(at time.Time, value float64) daq.Block {
	return daq.Block{Samples: []daq.Sample{{Time: daq.TimeOf(at), Value: value}}}
}

// polled has readings until now, rounded to four places.
func polled(back, every time.Duration, value func(days float64) float64) (block daq.Block) {
	for at := now.Add(-back - time.Second); at.Before(now); at = at.Add(every) {
		block.Samples = append(block.Samples, reading(at, math.Round(1e4*value(at.Sub(now).Hours()/24))/1e4).Samples...)
	}
	return block
}

// stream swings between about 4 and 20 kg, but for the spike.
func stream(from, to time.Time, period time.Duration) daq.Block {
	noise := rand.New(rand.NewPCG(1, 2))
	block := daq.Block{StartNanos: from.UnixNano(), Period: period, Scale: scale}
	for at := from; at.Before(to); at = at.Add(period) {
		seconds := at.Sub(now).Seconds()
		kg := 12 + 4*math.Sin(seconds/13751) + 3*math.Sin(seconds/2.1) + math.Sin(seconds*23) + 0.05*noise.NormFloat64()
		if !at.Before(spikeAt) && at.Sub(spikeAt) < period {
			kg = 90
		}
		block.Counts = append(block.Counts, scale.Zero+int32(kg*256))
	}
	return block
}

// newPier returns a station with a month of every kind of data.
func newPier(t *testing.T) *station {
	s := newStation(t, "north-pier")
	strain := s.addDevice("strain", "gsv3")
	strain.Rate, strain.Lost = 1220.6981, 7324
	s.log(strain, "bridge", "kg", stream(now.Add(-30*day), now.Add(-2*time.Minute), time.Minute))
	s.log(strain, "bridge", "kg", stream(now.Add(-2*time.Minute), gapFrom, period))
	s.log(strain, "bridge", "kg", stream(gapUntil, now, period))

	meteo := s.addDevice("meteo", "gmh")
	s.log(meteo, "temperature", "°C", polled(2*day, 10*time.Minute, func(d float64) float64 { return math.Round(80+50*math.Sin(d*2*math.Pi)) / 10 }))
	s.log(meteo, "pressure", "hPa", reading(now.Add(-time.Second), 1013.2))
	s.log(meteo, "humidity", "%", daq.Block{Samples: []daq.Sample{{Time: daq.TimeOf(now) - 1, Status: daq.Timeout}}})
	meteo.Errors = 1

	edm := s.addDevice("edm", "gsi")
	for _, c := range []struct {
		channel, unit string
		mean, swing   float64
	}{
		{"slope_distance", "m", 152.083, 0.002}, {"slope_distance_sd", "m", 0.0003, 0.0001}, {"slope_distance_n", "", 5, 0},
		{"corrected_distance", "m", 152.0831, 0.001}, {"displacement", "m", 0.0021, 0.001},
	} {
		s.log(edm, c.channel, c.unit, polled(7*day, 2*time.Hour, func(d float64) float64 { return c.mean + c.swing*math.Sin(d*2*math.Pi) }))
	}

	track := s.addDevice("track", "hsi88")
	for i, name := range contactNames(32) {
		s.log(track, name, "", reading(now.Add(-50*time.Second), float64(i%11/10)))
	}
	s.log(track, "contact_3", "", reading(now.Add(-20*time.Second), 1))

	s.report.Jobs = []health.Job{
		{Name: "strain", Device: "strain"}, {Name: "track", Device: "track"},
		{Name: "meteo", Device: "meteo", Schedule: "@every 10m", Interval: 600, Next: now.Add(10 * time.Minute)},
		{Name: "pier-3", Device: "edm", Schedule: "0 */2 * * *", Interval: 7200, Repeat: 5, Reference: new(152.081), Next: now.Add(2 * time.Hour)},
	}
	s.report.Services.Put("sync", influxsync.State{Backlog: 48210, Sent: 3163e6, Delivered: now.Add(-40 * time.Second)})
	s.report.Services.Put("exports", exporter.State{Dir: "/mnt/usb/exports", Format: "parquet", Backlog: 2197000, Next: now.Add(30 * time.Minute)})
	for i := range 12 {
		s.Record(daq.Event{Time: daq.TimeOf(now.Add(time.Duration(i-12) * day)), Device: "edm", Kind: daq.KindConnected, Detail: "DI2002"})
	}
	s.Record(daq.Event{Time: daq.TimeOf(gapFrom), Device: "strain", Kind: daq.KindGap, Detail: "about 7324 samples lost: the port was closed"})
	s.serve(web.Config{})
	return s
}
