package web

import (
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"

	"github.com/daq/daq/internal/health"
)

func (s *server) metrics(w http.ResponseWriter, _ *http.Request) {
	r := s.source.Report()
	var m health.Metrics
	m.Add("info", "The station's name and the version of daq.", 1, "station", r.Station, "version", r.Version)
	m.AddFlag("healthy", "Whether /healthz answers 200.", r.Healthy)
	m.AddTime("start_time_seconds", "When the logger started.", r.Started)
	m.Add("goroutines", "The number of goroutines, which should stay flat.", float64(runtime.NumGoroutine()))
	m.Add("alarms_raised", "The number of raised alarms.", float64(len(r.Alarms)))
	for _, a := range r.Alarms {
		m.Add("alarm_raised", "Present while the alarm is raised.", 1, "alarm", a.Name)
	}
	for _, d := range r.Devices {
		addDevice(&m, d)
	}
	for _, j := range r.Jobs {
		m.AddTime("job_next_run_time_seconds", "When the job runs next.", j.Next, "name", j.Name, "device", j.Device)
	}
	addStore(&m, r.Store)
	reply(w, http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", metricsText(append(m, r.Metrics...)))
}

func addDevice(m *health.Metrics, d health.Device) {
	m.Add("device_info", "The device's driver and state.", 1, "device", d.Name, "driver", d.Driver, "state", string(d.State))
	m.AddFlag("device_connected", "Whether the device is connected.", d.State == health.Connected, "device", d.Name)
	m.Add("device_rate_hertz", "The measured rate of its stream.", d.Rate, "device", d.Name)
	m.Add("device_samples_total", "Samples since the start.", float64(d.Samples), "device", d.Name)
	m.Add("device_errors_total", "Samples without a value.", float64(d.Errors), "device", d.Name)
	m.Add("device_lost_samples_total", "Samples lost in gaps.", float64(d.Lost), "device", d.Name)
	for _, c := range d.Channels {
		m.AddTime("channel_time_seconds", "The time of the latest sample.", c.Time, "device", d.Name, "channel", c.Name)
		if c.Value != nil {
			m.Add("channel_value", "The latest sample, if it has a value.", *c.Value, "device", d.Name, "channel", c.Name, "unit", c.Unit)
		}
	}
}

func addStore(m *health.Metrics, s health.Store) {
	m.Add("store_bytes", "The size of the store.", float64(s.Bytes))
	m.Add("store_free_bytes", "Free space on its disk.", float64(s.FreeBytes))
	m.Add("store_samples", "Samples in the store.", float64(s.Samples))
	m.Add("store_waiting_samples", "Samples in memory, not yet committed.", float64(s.Waiting))
	m.Add("store_lost_samples_total", "Samples that could not be stored.", float64(s.Lost))
	m.AddFlag("store_failing", "Whether commits are failing.", s.Fault != "")
	m.AddTime("store_commit_time_seconds", "The time of the last commit.", s.Committed)
	if s.DaysLeft != nil {
		m.Add("store_left_seconds", "Time until the disk is full, if it is filling.", *s.DaysLeft*24*60*60)
	}
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// metricsText writes Prometheus's text format, which wants the lines of each name together.
func metricsText(metrics health.Metrics) (text []byte) {
	var names []string
	lines := map[string][]byte{}
	seen := map[string]bool{} // a repeated name and labels would fail the whole scrape
	for _, m := range metrics {
		name := "daq_" + m.Name
		if lines[name] == nil {
			kind := "gauge"
			if strings.HasSuffix(name, "_total") {
				kind = "counter"
			}
			names = append(names, name)
			lines[name] = fmt.Appendf(nil, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, m.Help, kind)
		}
		var pairs []string
		for i := 0; i < len(m.Labels); i += 2 {
			pairs = append(pairs, m.Labels[i]+`="`+labelEscapes.Replace(strings.ToValidUTF8(m.Labels[i+1], "\uFFFD"))+`"`)
		}
		key := name
		if len(pairs) > 0 {
			key += "{" + strings.Join(pairs, ",") + "}"
		}
		if !seen[key] {
			seen[key] = true
			lines[name] = fmt.Appendf(lines[name], "%s %s\n", key, strconv.FormatFloat(m.Value, 'f', -1, 64))
		}
	}
	for _, name := range names {
		text = append(text, lines[name]...)
	}
	return text
}
