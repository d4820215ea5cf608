//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// written drives the store itself, without waiting between commits: a live run
// would need hours to include sealing.
func (l *lab) written() error {
	heading("streams", "flush", "simulated", "bytes written a sample", "GB a day")
	for _, streams := range []int{1, 16} {
		for _, flush := range []time.Duration{time.Second, 10 * time.Second, time.Minute} {
			length := 8 * time.Hour / time.Duration(streams)
			before := usageOf(os.Getpid()).written
			if err := logAtSpeed(l.scratch(), streams, flush, length); err != nil {
				return err
			}
			bytes := float64(usageOf(os.Getpid()).written - before)
			row("%d | %v | %v | %.2f | %.2f", streams, flush, length,
				bytes/float64(samplesIn(length))/float64(streams), bytes/1e9*24/length.Hours())
		}
	}
	return nil
}

// logAtSpeed appends as drivers do, with a new period each second, and follows each commit with a cursor as the sync does.
func logAtSpeed(dir string, streams int, flush, length time.Duration) error {
	const consumer = "sync"
	w, err := store.Open(dir, store.Options{Flush: 24 * time.Hour, Consumers: []string{consumer}})
	if err != nil {
		return err
	}
	source, n := reference(), int64(0)
	block := daq.Block{
		Epoch: w.NewEpoch(), StartNanos: captureStart.UnixNano(),
		Scale: daq.NewScale(32768, 2.1/32768, 0, 65535), Counts: make([]int32, samplesIn(time.Second)),
	}
	for elapsed := time.Second; elapsed <= length && err == nil; elapsed += time.Second {
		for i := range block.Counts {
			block.Counts[i] = int32(source(n))
			n++
		}
		block.Period = period + time.Duration(n%41-20)
		for i := range streams {
			block.Series = daq.Series{Station: "north-pier", Device: fmt.Sprint("strain-", i), Channel: "bridge", Unit: "mV/V"}
			w.Append(&block)
		}
		block.StartNanos += int64(len(block.Counts)) * int64(block.Period)
		if elapsed%flush == 0 {
			err = w.Flush()
			for _, pending := range w.Pending(consumer) {
				w.Finish(consumer, pending)
			}
		}
	}
	err = errors.Join(err, w.Seal())
	return errors.Join(expectAll(w.Stats().Samples, n*int64(streams), err), w.Close())
}
