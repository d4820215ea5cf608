//go:build linux

package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"
)

func (l *lab) month() error {
	s := l.newStation(noPort, false)
	if err := s.load(reference().frames(samplesIn(time.Hour)), 30*24); err != nil {
		return err
	}
	month, err := s.stored()
	if err != nil {
		return err
	}
	r, err := l.measure(logger{"daq", func(f *feed) (running, error) {
		s.configure(f.ports, false)
		return startAll(s.stored, s.daq("run"))
	}}, 1)
	if err := expectAll(r.got-month, r.sent, err); err != nil {
		return err
	}
	at := captureStart.Add(15 * 24 * time.Hour)
	took, _, err := s.daq("export", "--from", at.Format(time.RFC3339), "--to", at.Add(time.Minute).Format(time.RFC3339)).timed()
	plotted, plotErr := s.plotMonth(month)
	size, sizeErr := folderSize(s.store())
	heading("samples", "GB", "peak MiB while logging", "start to first sample", "export of one minute", "plot of 30 days")
	row("%d | %.2f | %.1f | %v | %v | %v", month, float64(size)/1e9, r.peakMiB,
		r.startup.Round(time.Millisecond), took.Round(time.Millisecond), plotted.Round(time.Millisecond))
	return cmp.Or(err, plotErr, sizeErr)
}

// plotMonth times the page's first request for the whole month, whose slices must hold want samples.
func (s station) plotMonth(want int64) (took time.Duration, err error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	s.listen = free.Addr().String()
	s.configure(noPort, false)
	p := s.daq("run")
	if err := cmp.Or(free.Close(), p.Start()); err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, p.stop()) }()

	target := fmt.Sprintf("http://%s/api/history?device=%s&channel=bridge&slices=2000&from=%s&to=%s", s.listen, s.device(0),
		captureStart.Format(time.RFC3339), captureStart.AddDate(0, 0, 30).Format(time.RFC3339))
	var response *http.Response
	var began time.Time
	for try := 0; response == nil && try < 100; try++ {
		time.Sleep(100 * time.Millisecond)
		began = time.Now()
		response, err = http.Get(target)
	}
	if err != nil {
		return 0, err
	}
	var history struct{ Envelope struct{ Count []int64 } }
	err = errors.Join(json.NewDecoder(response.Body).Decode(&history), response.Body.Close())
	took = time.Since(began)
	var got int64
	for _, n := range history.Envelope.Count {
		got += n
	}
	return took, expectAll(got, want, err)
}
