//go:build linux

package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/store"
)

const (
	linesPerSecond, valuesPerLine = 1000, 8
	textDevice                    = `[[device]]
name = %q
driver = "text"
port = %q
start = "GO"
read = [{ match = "{v0},{v1},{v2},{v3},{v4},{v5},{v6},{v7}" }]
[[job]]
device = %[1]q
`
)

// text streams lines of numbers, and fails unless each value is stored, in rising time, and synced.
func (l *lab) text() error {
	heading("1000 lines a second of 8 values", "% of a core", "peak MiB", "bytes written a sample")
	for _, batch := range []time.Duration{sim.Batch, time.Millisecond} {
		var cpu []float64
		var peak, written float64
		for range l.rounds {
			used, err := l.streamText(batch)
			if err != nil {
				return err
			}
			cpu, peak = append(cpu, 100*used.cpu.Seconds()/l.length.Seconds()), max(peak, used.peakMiB)
			written = float64(used.written) / l.length.Seconds() / (linesPerSecond * valuesPerLine)
		}
		slices.Sort(cpu)
		row("delivered every %v | %.1f (%.1f to %.1f) | %.1f | %.1f", batch, cpu[l.rounds/2], cpu[0], cpu[l.rounds-1], peak, written)
	}
	return nil
}

// textValue is a vibration with three decimals.
func textValue(line, column int) float64 {
	return math.Round(1000*(20*float64(column)+5*math.Sin(float64(line)/float64(9+column)))) / 1000
}

func (l *lab) streamText(batch time.Duration) (used usage, err error) {
	instrument, port, err := sim.OpenPTY()
	if err != nil {
		return used, err
	}
	defer func() { err = errors.Join(err, instrument.Close(), port.Close()) }()
	s := l.newStation(nil, true)
	path := filepath.Join(s.dir, "daq.toml")
	config, err := os.ReadFile(path)
	if err != nil {
		return used, err
	}
	logger := s.daq("run")
	if err := cmp.Or(os.WriteFile(path, fmt.Appendf(config, textDevice, s.device(0), port.Name()), 0o600), logger.Start()); err != nil {
		return used, err
	}
	if err = instrument.SetDeadline(time.Now().Add(l.length + time.Minute)); err == nil {
		_, err = bufio.NewReader(instrument).ReadString('\n') // the start command
	}
	lines, before := int(l.length.Seconds())*linesPerSecond, usageOf(logger.Process.Pid)
	if err == nil {
		err = sendLines(instrument, lines, batch)
	}
	time.Sleep(2500 * time.Millisecond) // for the last commit to be forwarded
	used = usageOf(logger.Process.Pid)
	used.cpu, used.written = used.cpu-before.cpu, used.written-before.written
	if err := cmp.Or(err, logger.stop(), checkLines(s.store(), lines)); err != nil {
		return used, err
	}
	delivered, err := l.delivered(s.prefix, 1)
	return used, expectAll(delivered, int64(lines*valuesPerLine), err)
}

func sendLines(instrument *os.File, lines int, batch time.Duration) error {
	var text []byte
	for began, sent := time.Now(), 0; sent < lines; time.Sleep(batch - time.Since(began)%batch) {
		for text = text[:0]; sent < min(lines, 1+int(time.Since(began)*linesPerSecond/time.Second)); sent++ {
			for column := range valuesPerLine {
				text = append(strconv.AppendFloat(text, textValue(sent, column), 'f', 3, 64), ',')
			}
			text = append(text[:len(text)-1], "\r\n"...)
		}
		if _, err := instrument.Write(text); err != nil {
			return err
		}
	}
	return nil
}

func checkLines(dir string, lines int) (err error) {
	reader, err := store.OpenReader(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	var counts [valuesPerLine]int
	var last [valuesPerLine]daq.Time
	for block, err := range reader.Blocks(store.Query{}) {
		if err != nil {
			return err
		}
		column := int(block.Channel[1] - '0')
		for _, sample := range block.Samples {
			if !sample.Status.HasValue() || sample.Value != textValue(counts[column], column) || sample.Time <= last[column] {
				return fmt.Errorf("line %d, %s: got %+v after %v", counts[column], block.Channel, sample, last[column])
			}
			counts[column], last[column] = counts[column]+1, sample.Time
		}
	}
	return expectAll(int64(slices.Min(counts[:])), int64(lines), nil)
}
