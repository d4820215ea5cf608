//go:build linux

package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/daq/daq/store"
)

// analyse times the analysis commands, reading the store included.
func (l *lab) analyse() error {
	heading("signal", "command", "million samples", "million a second", "million a second of CPU", "peak MiB")
	hour := samplesIn(time.Hour)
	tenth := captureStart.Add(24 * time.Hour / 10).Format(time.RFC3339)
	for _, input := range []struct {
		name   string
		signal signal
	}{{"reference", reference()}, {"vibrating", vibrating()}} {
		s := l.newStation(noPort, false)
		frames := input.signal.frames(hour)
		if err := s.load(frames, 24); err != nil {
			return err
		}
		for _, c := range []struct {
			name    string
			samples int64
			args    []string
		}{
			{"`rainflow`, a day", 24 * hour, []string{"rainflow", "--category", "1"}},
			{"`rainflow`, a tenth of it", 24 * hour / 10, []string{"rainflow", "--category", "1", "--to", tenth}},
			{"`rainflow --gate --spike`, a day", 24 * hour, []string{"rainflow", "--category", "1", "--gate", "0.001", "--spike", "0.5"}},
			{"`spectrum`, a day", 24 * hour, []string{"spectrum"}},
			{"`spectrum`, a tenth of it", 24 * hour / 10, []string{"spectrum", "--to", tenth}},
			{"`spectrum --points " + welchPoints + "`, a day", 24 * hour, []string{"spectrum", "--points", welchPoints}},
		} {
			took, cpu, peak, err := l.medianTimes(s, append(c.args, "--channel", s.device(0)+".bridge"))
			if err != nil {
				return err
			}
			millions := float64(c.samples) / 1e6
			row("%s | %s | %.1f | %.0f | %.0f | %.1f", input.name, c.name, millions, millions/took.Seconds(), millions/cpu.Seconds(), peak)
		}
		if err := cmp.Or(l.sciPy(input.name, frames, 24*hour/10), os.RemoveAll(s.dir)); err != nil {
			return err
		}
	}
	return nil
}

const welchPoints = "8192"

// sciPy times the baseline for spectra. A whole day would take it gigabytes.
func (l *lab) sciPy(name string, frames []byte, samples int64) error {
	python := pythonWith("scipy")
	if python == "" {
		row("%s | SciPy is not installed | | | |", name)
		return nil
	}
	p := command(python, "benchmarks/scipy_welch.py", welchPoints, fmt.Sprint(samples), fmt.Sprint(l.rounds))
	p.Stdin = bytes.NewReader(frames)
	_, peak, err := p.timed()
	if err != nil {
		return err
	}
	var version string
	var took, cpu float64
	if _, err := fmt.Sscan(p.stdout.String(), &version, &took, &cpu); err != nil {
		return p.explain(err)
	}
	millions := float64(samples) / 1e6
	row("%s | SciPy %s `welch` from memory, %s points | %.1f | %.0f | %.0f | %.1f", name, version, welchPoints, millions, millions/took, millions/cpu, peak)
	return nil
}

func (l *lab) medianTimes(s station, args []string) (took, cpu time.Duration, peak float64, err error) {
	var walls, cpus []time.Duration
	for range l.rounds {
		p := s.daq(args...)
		wall, memory, err := p.timed()
		if err != nil {
			return 0, 0, 0, err
		}
		walls, cpus, peak = append(walls, wall), append(cpus, p.ProcessState.UserTime()+p.ProcessState.SystemTime()), max(peak, memory)
	}
	slices.Sort(walls)
	slices.Sort(cpus)
	return walls[l.rounds/2], cpus[l.rounds/2], peak, nil
}

// stages is the analysis of one device. Its windows are short, so that a brief run has all kinds of work.
const stages = `
[[channel]]
name = "%[1]s.stress"
input = "%[1]s.bridge"
formula = "0.21 * quarter(x - 0.013, 2.1)"
unit = "MPa"

[[trigger]]
name = "truck_%[1]s"
channel = "%[1]s.stress"
deviation = 30
before = "1s"
after = "1s"

[[fatigue]]
channel = "%[1]s.stress"
spike = 200
category = 71
every = "10s"

[[spectrum]]
channel = "%[1]s.stress"
every = "10s"
bands = { mode1 = [10, 14] }
`

// analyseLive compares logging with and without analysis.
func (l *lab) analyseLive() error {
	programs := []logger{l.daqLogger(false), {"daq, each stream with a formula, trigger, fatigue and spectrum", l.startAnalysing}}
	return l.compare([]int{16}, l.withBaseline(programs, false))
}

func (l *lab) startAnalysing(f *feed) (running, error) {
	s := l.newStation(f.ports, false)
	path := filepath.Join(s.dir, "daq.toml")
	config, err := os.ReadFile(path)
	for i := range f.ports {
		config = fmt.Appendf(config, stages, s.device(i))
	}
	if err := cmp.Or(err, os.WriteFile(path, config, 0o600)); err != nil {
		return running{}, err
	}
	return startAll(func() (int64, error) {
		samples, err := s.storedByChannel()
		if err == nil && (samples["stress"] != samples["bridge"] || l.length > 10*time.Second && min(samples["stress_damage"], samples["mode1_rms"]) == 0) {
			err = fmt.Errorf("results are lacking: %v", samples)
		}
		return samples["bridge"], err
	}, s.daq("run"))
}

func (s station) storedByChannel() (map[string]int64, error) {
	reader, err := store.OpenReader(s.store())
	if err != nil {
		return nil, err
	}
	series, err := reader.Series(store.Query{})
	samples := map[string]int64{}
	for _, summary := range series {
		samples[summary.Channel] += summary.Samples
	}
	return samples, errors.Join(err, reader.Close())
}
