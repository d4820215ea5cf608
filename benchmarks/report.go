//go:build linux

package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func (l *lab) report() error {
	const week = 7 * 24 * time.Hour
	s := l.newStation(noPort, false)
	if err := cmp.Or(s.load(reference().frames(samplesIn(time.Hour)), int(week.Hours())), s.addPolls(20, week)); err != nil {
		return err
	}
	samples, err := s.stored()
	file := filepath.Join(s.dir, "week.pdf")
	heading("one stream, and 20 channels every 10 s", "million samples", "time", "peak MiB", "kB")
	for i := 0; i < l.rounds && err == nil; i++ {
		took, peak, failure := s.daq("report", "--from", captureStart.Format(time.RFC3339), "--to", captureStart.Add(week).Format(time.RFC3339), "-o", file).timed()
		pdf, readErr := os.ReadFile(file)
		row("a week | %.0f | %v | %.1f | %d", float64(samples)/1e6, took.Round(time.Millisecond), peak, len(pdf)/1000)
		err = cmp.Or(failure, readErr)
	}
	return err
}

// addPolls stores noisy channels with a value every 10 s.
func (s station) addPolls(channels int, length time.Duration) (err error) {
	w, err := store.Open(s.store(), store.Options{Flush: time.Hour})
	if err != nil {
		return err
	}
	random, epoch := rand.New(rand.NewPCG(1, 1)), w.NewEpoch()
	for channel := range channels {
		polls := daq.Block{Series: daq.Series{Station: "bench", Device: "meter", Channel: fmt.Sprint("c", channel)}, Epoch: epoch}
		for since := time.Duration(0); since < length; since += 10 * time.Second {
			value := math.Round(2000+500*math.Sin(since.Hours()/4)+3*random.NormFloat64()) / 100
			polls.Samples = append(polls.Samples, daq.Sample{Time: daq.TimeOf(captureStart.Add(since)), Value: value})
		}
		w.Append(&polls)
		err = cmp.Or(err, w.Flush())
	}
	return cmp.Or(err, w.Seal(), w.Close())
}
