//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// polling is a station of devices that are all polled once a round, with one commit for each.
type polling struct {
	name                        string
	devices, requests, channels int // the channels are those of one request
	every                       time.Duration
	rounds                      int
	perFile                     int  // rounds until the live file is a day old, or the logger restarts
	restarts                    bool // it does the latter
}

// polled drives the store itself, without waiting between rounds.
func (l *lab) polled() error {
	heading("channels", "polled", "values of each", "bytes kept a value, files and all", "bytes written a value")
	for _, p := range []polling{
		{"every 10 s", 1, 1, 1, 10 * time.Second, 8640, 8640, false},
		{"every 10 s, one device each", 100, 1, 1, 10 * time.Second, 1000, 1000, false},
		{"each second, 20 a device", 100, 1, 20, time.Second, 60, 60, false},
		{"each second, 20 a device", 100, 1, 20, time.Second, 3600, 3600, false},
		{"each second, 20 a device with 4 different times", 100, 4, 5, time.Second, 1200, 1200, false},
		{"each second, one device each", 2000, 1, 1, time.Second, 1200, 1200, false},
		{"hourly, 20 a device", 100, 1, 20, time.Hour, 720, 24, false},
		{"every 10 s, 20 a device, with a restart each minute", 100, 1, 20, 10 * time.Second, 360, 6, true},
	} {
		dir, before := l.scratch(), usageOf(os.Getpid()).written
		err := p.log(dir)
		written := usageOf(os.Getpid()).written - before
		size, sizeErr := folderSize(dir)
		if err := cmp.Or(err, sizeErr); err != nil {
			return err
		}
		values := float64(p.series() * p.rounds)
		row("%d | %s | %d | %.2f | %.1f", p.series(), p.name, p.rounds, float64(size)/values, float64(written)/values)
	}
	return nil
}

func (p polling) series() int { return p.devices * p.requests * p.channels }

func (p polling) log(dir string) (err error) {
	const consumer = "sync"
	var w *store.Writer
	var epoch uint32
	random := rand.New(rand.NewPCG(5, 6))
	for round := 0; round < p.rounds && err == nil; round++ {
		if w == nil {
			if w, err = store.Open(dir, store.Options{Flush: 24 * time.Hour, Consumers: []string{consumer}}); err != nil {
				return err
			}
			epoch = w.NewEpoch()
		}
		p.poll(w, epoch, round, random)
		err = w.Flush()
		for _, pending := range w.Pending(consumer) {
			w.Finish(consumer, pending)
		}
		switch {
		case (round+1)%p.perFile > 0 || round+1 == p.rounds:
		case p.restarts:
			w, err = nil, errors.Join(err, w.Close())
		default:
			err = errors.Join(err, w.Seal())
		}
	}
	if w == nil {
		return err
	}
	err = errors.Join(err, w.Seal())
	return errors.Join(expectAll(w.Stats().Samples, int64(p.series()*p.rounds), err), w.Close())
}

// poll appends temperatures with two decimals and noise of 0.03. The devices answer
// in any order, and each request has its own time, with a jitter of 2 ms.
func (p polling) poll(w *store.Writer, epoch uint32, round int, random *rand.Rand) {
	block := daq.Block{Series: daq.Series{Station: "north-pier", Unit: "°C"}, Epoch: epoch, Samples: make([]daq.Sample, 1)}
	for _, device := range random.Perm(p.devices) {
		block.Device = fmt.Sprint("air-", device)
		for request := range p.requests {
			due := captureStart.Add(time.Duration(round)*p.every + time.Duration(request)*20*time.Millisecond)
			at := daq.TimeOf(due) + daq.Time(2000*random.NormFloat64())
			for channel := range p.channels {
				block.Channel = fmt.Sprint("temperature_", request*p.channels+channel)
				block.Samples[0] = daq.Sample{Time: at, Value: math.Round(2000+500*math.Sin(float64(round)/1375)+3*random.NormFloat64()) / 100}
				w.Append(&block)
			}
		}
	}
}
