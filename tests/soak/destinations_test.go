//go:build linux

package soak

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/deadline"
)

// destination is a place that the data goes to.
type destination struct {
	name   string
	audit  func(*record) error
	tamper func(row) // falsifies that sample of the channel untouched
}

func (b *bench) destinations() []destination {
	return []destination{
		{"InfluxDB", b.auditInflux, func(r row) {
			line := fmt.Sprintf("tilt,channel=y,station=soak value=999 %d000", r.time)
			response, err := web.Post(b.influx.URL+"/write?db=daq", "text/plain", strings.NewReader(line))
			b.check(err)
			b.check(response.Body.Close())
		}},
		b.archive("the S3 archive", "s3://archive/daq"),
		b.archive("the SFTP archive", b.sftp.URL+"/archive"),
		{"the uploaded files", b.auditUpload, func(r row) {
			for _, file := range b.uploaded() {
				sample := fmt.Appendf(nil, "%v,soak,tilt,y,", r.time)
				b.check(os.WriteFile(file, bytes.Replace(b.must(os.ReadFile(file)), sample, append(sample, '9'), 1), 0o600))
			}
		}},
		{"MQTT", b.auditMQTT, func(r row) {
			const topic = "daq/soak/tilt/y/backlog"
			payload := fmt.Sprintf(`{"time":"%v","value":999,"status":"ok"}`, r.time)
			b.subscriber.Publish(b, topic, payload)
			deadline.Until(b, "the false message arrives", func() bool {
				got := b.subscriber.At(topic)
				return len(got) > 0 && got[len(got)-1].Payload == payload
			})
		}},
	}
}

// agree compares all channels of a destination with the store's.
func (b *bench) agree(r *record, got table, rule func(want, got row) bool) (err error) {
	names := maps.Clone(got)
	maps.Copy(names, r.shown)
	for name := range names {
		slices.SortStableFunc(got[name], byTime)
		err = errors.Join(err, compare(name, r.shown[name], within(got[name], 0, b.end), rule))
	}
	return err
}

func (b *bench) archive(name, url string) destination {
	audit := func(r *record) error {
		got, err := b.export("--store", url, "--to", b.end.String())
		if err = cmp.Or(err, b.agree(r, got, same)); err != nil {
			return err
		}
		for _, args := range [][]string{{"corrections"}, {"events", "--format", "json", "--to", b.end.String()}} {
			if there, err := b.daq(append(args, "--store", url)...); err != nil || !bytes.Equal(there, b.must(b.daq(args...))) {
				return errors.Join(fmt.Errorf("its %s differ", args[0]), err)
			}
		}
		_, err = b.daq("verify", "--store", url)
		return err
	}
	return destination{name, audit, func(r row) {
		b.must(b.daq("correct", untouched, "--store", url, "--from", r.time.String(), "--to", (r.time + 1).String(), "--formula", "999", "tampering"))
	}}
}

func (b *bench) uploaded() []string {
	files, err := filepath.Glob(filepath.Join(b.sftp.Root, "inbox", "date=*", "soak_*.csv"))
	b.check(err)
	return files
}

func (b *bench) auditUpload(r *record) error {
	got := table{}
	for _, file := range b.uploaded() {
		text, err := os.ReadFile(file)
		if err = cmp.Or(err, got.add(text)); err != nil {
			return err
		}
	}
	return b.agree(r, got, same)
}

// auditInflux allows for what InfluxDB cannot forget: a point that has lost its value keeps it beside the status.
func (b *bench) auditInflux(r *record) error {
	got := table{}
	for _, in := range b.instruments {
		device := filepath.Base(in.port)
		for _, p := range b.influx.Points(device) {
			value, has := p.Fields["value"]
			if !has {
				value = math.NaN()
			}
			name := device + "." + p.Tags["channel"]
			got[name] = append(got[name], row{daq.Time(p.Nanos / 1000), value, cmp.Or(p.Status, "ok")})
		}
	}
	return b.agree(r, got, func(want, got row) bool {
		if want.time == 0 { // a stream without values has a row a second, but one for each sample while it follows a correction
			return !got.hasValue()
		} else if !want.hasValue() {
			got.value = want.value
		}
		return same(want, got)
	})
}

// auditMQTT expects a message for each sample, or each second of a stream. Since a message stays as it
// was sent, the last for each time must fit the corrections of some moment.
func (b *bench) auditMQTT(r *record) (err error) {
	unfit := table{}
	asSent := func(t table, name string) []row {
		if name == stream || name == "strain.stress" {
			return windows(t[name], second, mean)
		}
		return t[name]
	}
	for name := range r.shown {
		topic, last, latest := "daq/soak/"+strings.Replace(name, ".", "/", 1), map[daq.Time]row{}, daq.Time(0)
		for _, m := range b.subscriber.At(topic, topic+"/backlog") {
			at := daq.TimeOf(m.Time)
			last[at] = row{at, *cmp.Or(m.Value, new(math.NaN())), m.Status}
			if m.Topic == topic && at < latest {
				err = errors.Join(err, fmt.Errorf("%s: time runs back from %v to %v", topic, latest, at))
			} else if m.Topic == topic {
				latest = at
			}
		}
		unfit[name] = within(slices.SortedFunc(maps.Values(last), byTime), 0, b.end)
		err = errors.Join(err, compare(name, values(asSent(r.shown, name)), unfit[name], func(_, got row) bool { return got.time != 0 }))
	}
	if err != nil {
		return err
	}
	moments := []daq.Time{0}
	for _, c := range r.corrections {
		moments = append(moments, c.made, c.withdrawn)
	}
	slices.Sort(moments)
	for _, moment := range slices.Compact(moments) {
		model := r.model(moment)
		for name := range unfit {
			want := asSent(model, name)
			unfit[name] = slices.DeleteFunc(unfit[name], func(got row) bool {
				return slices.ContainsFunc(within(want, got.time, got.time+1), func(w row) bool { return near(name)(w, got) })
			})
		}
	}
	for name, rows := range unfit {
		err = errors.Join(err, compare(name, asSent(r.shown, name), rows, func(_, got row) bool { return got.time == 0 }))
	}
	return err
}
