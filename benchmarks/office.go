//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func (l *lab) office() (err error) {
	const stations = 200
	dir := l.scratch()
	for i := range stations {
		if err := l.makeCard(filepath.Join(dir, fmt.Sprint("station-", i))); err != nil {
			return err
		}
	}
	p := command(l.program("daq"), "view", dir, "--listen", "127.0.0.1:0")
	p.Stdout = nil
	out, err := p.StdoutPipe()
	began := time.Now()
	if err = errors.Join(err, p.Start()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.stop()) }()
	line, err := bufio.NewReader(out).ReadString('\n')
	started := time.Since(began)

	var slowest time.Duration
	for i := 0; i < l.rounds && err == nil; i++ {
		time.Sleep(3 * time.Second) // so that it searches the folders again
		began = time.Now()
		err = getOverview(regexp.MustCompile(`http\S+`).FindString(line), stations)
		slowest = max(slowest, time.Since(began))
	}
	heading("stations", "start", "slowest overview", "peak MiB")
	row("%d | %v | %v | %.1f", stations, started.Round(time.Millisecond), slowest.Round(time.Millisecond), usageOf(p.Process.Pid).peakMiB)
	return err
}

func getOverview(address string, want int64) error {
	response, err := http.Get(address + "api/stations")
	if err != nil {
		return err
	}
	var overview struct {
		Stations []struct {
			Healthy bool
			Devices []json.RawMessage
		}
	}
	err = errors.Join(json.NewDecoder(response.Body).Decode(&overview), response.Body.Close())
	var whole int64
	for _, s := range overview.Stations {
		if s.Healthy && len(s.Devices) == 2 {
			whole++
		}
	}
	return expectAll(whole, want, err)
}

// makeCard stores a year of 20 hourly channels, and then five minutes of a stream that are not sealed yet.
func (l *lab) makeCard(dir string) (err error) {
	name, config := filepath.Base(dir), filepath.Join(dir, "daq.toml")
	text := fmt.Sprintf("station = %q\n[[device]]\nname = 'strain'\ndriver = 'gsv3'\nport = 'sim'\n", name)
	p := command(l.program("daq"), "note", "installed", "-c", config) // which makes the store describe itself
	if err := errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(config, []byte(text), 0o600), p.explain(p.Run())); err != nil {
		return err
	}
	w, err := store.Open(filepath.Join(dir, "data"), store.Options{Flush: time.Hour})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.Close()) }()
	now, epoch := captureStart, w.NewEpoch()
	for range 12 {
		for channel := range 20 {
			polls := daq.Block{Series: daq.Series{Station: name, Device: "meter", Channel: fmt.Sprint("c", channel)}, Epoch: epoch}
			for hour := range 730 {
				polls.Samples = append(polls.Samples, daq.Sample{Time: daq.TimeOf(now.Add(time.Duration(hour) * time.Hour)), Value: float64(hour%97) / 10})
			}
			w.Append(&polls)
		}
		now, err = now.Add(730*time.Hour), errors.Join(err, w.Seal())
	}
	stream := daq.Block{
		Series: daq.Series{Station: name, Device: "strain", Channel: "bridge"}, Epoch: epoch, Counts: make([]int32, samplesIn(10*time.Second)),
		StartNanos: now.UnixNano(), Period: 819200 * time.Nanosecond, Scale: daq.NewScale(0, 0.001, math.MinInt16, math.MaxInt16),
	}
	for i := range stream.Counts {
		stream.Counts[i] = int32(i * i % 17)
	}
	for range 30 {
		w.Append(&stream)
		stream.StartNanos, err = stream.StartNanos+int64(stream.Len())*int64(stream.Period), errors.Join(err, w.Flush())
	}
	return err
}
