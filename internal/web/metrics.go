package web

import (
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/health"
)

func (s *server) metrics(w http.ResponseWriter, _ *http.Request) {
	r := s.source.Report()
	var m metrics
	m.add("info", "The station's name and the version of daq.", 1, "station", r.Station, "version", r.Version)
	m.add("healthy", "Whether /healthz answers 200.", flag(r.Healthy))
	m.addTime("start_time_seconds", "When the logger started.", r.Started)
	m.add("goroutines", "The number of goroutines, which should stay flat.", float64(runtime.NumGoroutine()))
	m.add("alarms_raised", "The number of raised alarms.", float64(len(r.Alarms)))
	for _, a := range r.Alarms {
		m.add("alarm_raised", "Present while the alarm is raised.", 1, "alarm", a.Name)
	}
	for _, d := range r.Devices {
		m.addDevice(d)
	}
	for _, j := range r.Jobs {
		m.addTime("job_next_run_time_seconds", "When the job runs next.", j.Next, "name", j.Name, "device", j.Device)
	}
	m.addStore(r.Store)
	if r.Sync != nil {
		m.addSync(r.Sync)
	}
	for _, e := range r.Exports {
		m.add("export_backlog_samples", "Samples not yet exported.", float64(e.Backlog), "dir", e.Dir, "format", e.Format)
		m.add("export_failing", "Whether the last export failed.", flag(e.Fault != ""), "dir", e.Dir, "format", e.Format)
	}
	reply(w, http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", m.text())
}

func (m *metrics) addDevice(d health.Device) {
	m.add("device_info", "The device's driver and state.", 1, "device", d.Name, "driver", d.Driver, "state", string(d.State))
	m.add("device_connected", "Whether the device is connected.", flag(d.State == health.Connected), "device", d.Name)
	m.add("device_rate_hertz", "The measured rate of its stream.", d.Rate, "device", d.Name)
	m.add("device_samples_total", "Samples since the start.", float64(d.Samples), "device", d.Name)
	m.add("device_errors_total", "Samples without a value.", float64(d.Errors), "device", d.Name)
	m.add("device_lost_samples_total", "Samples lost in gaps.", float64(d.Lost), "device", d.Name)
	for _, c := range d.Channels {
		m.addTime("channel_time_seconds", "The time of the latest sample.", c.Time, "device", d.Name, "channel", c.Name)
		if c.Value != nil {
			m.add("channel_value", "The latest sample, if it has a value.", *c.Value, "device", d.Name, "channel", c.Name, "unit", c.Unit)
		}
	}
}

func (m *metrics) addStore(s health.Store) {
	m.add("store_bytes", "The size of the store.", float64(s.Bytes))
	m.add("store_free_bytes", "Free space on its disk.", float64(s.FreeBytes))
	m.add("store_samples", "Samples in the store.", float64(s.Samples))
	m.add("store_waiting_samples", "Samples in memory, not yet committed.", float64(s.Waiting))
	m.add("store_lost_samples_total", "Samples that could not be stored.", float64(s.Lost))
	m.add("store_failing", "Whether commits are failing.", flag(s.Fault != ""))
	m.addTime("store_commit_time_seconds", "The time of the last commit.", s.Committed)
	if s.DaysLeft != nil {
		m.add("store_left_seconds", "Time until the disk is full, if it is filling.", *s.DaysLeft*24*60*60)
	}
}

func (m *metrics) addSync(s *health.Sync) {
	m.add("sync_backlog_samples", "Samples not yet delivered to InfluxDB.", float64(s.Backlog))
	m.add("sync_sent_samples_total", "Samples delivered since the start.", float64(s.Sent))
	m.add("sync_refused_samples_total", "Samples that InfluxDB would not take.", float64(s.Refused))
	m.add("sync_failing", "Whether the sync is failing.", flag(s.Fault != ""))
	m.addTime("sync_delivery_time_seconds", "The time of the last accepted write.", s.Delivered)
}

// metrics writes Prometheus's text format, which wants the lines of each name together.
type metrics struct {
	names []string
	lines map[string][]byte
	seen  map[string]bool // a repeated name and labels would fail the whole scrape
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// add takes labels as pairs of name and value.
func (m *metrics) add(name, help string, value float64, labels ...string) {
	if m.lines == nil {
		m.lines, m.seen = map[string][]byte{}, map[string]bool{}
	}
	name = "daq_" + name
	if m.lines[name] == nil {
		kind := "gauge"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		m.names = append(m.names, name)
		m.lines[name] = fmt.Appendf(nil, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
	}
	var pairs []string
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+`="`+labelEscapes.Replace(strings.ToValidUTF8(labels[i+1], "\uFFFD"))+`"`)
	}
	key := name
	if len(pairs) > 0 {
		key += "{" + strings.Join(pairs, ",") + "}"
	}
	if !m.seen[key] {
		m.seen[key] = true
		m.lines[name] = fmt.Appendf(m.lines[name], "%s %s\n", key, strconv.FormatFloat(value, 'f', -1, 64))
	}
}

func (m *metrics) addTime(name, help string, t time.Time, labels ...string) {
	if !t.IsZero() {
		m.add(name, help, float64(t.UnixMicro())/1e6, labels...)
	}
}

func (m *metrics) text() (text []byte) {
	for _, name := range m.names {
		text = append(text, m.lines[name]...)
	}
	return text
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
