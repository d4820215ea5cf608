//go:build linux

package main

import (
	"bytes"
	"cmp"
	"os"
	"slices"
	"time"
)

// builds returns this daq and, if one was named, the earlier release.
func (l *lab) builds() []build {
	builds := []build{{"daq", l.program("daq")}}
	if l.baseline != "" {
		builds = append(builds, build{"the baseline's daq", l.baseline})
	}
	return builds
}

type build struct{ name, binary string }

// disk also times the reading that suffers most from a slow decoder.
func (l *lab) disk() error {
	heading("signal, one hour", "program", "bytes a sample, files and all", "`flac -8`", "`--every 1s`, million a CPU second")
	n := samplesIn(time.Hour)
	for _, c := range []struct {
		name   string
		signal signal
	}{{"reference", reference()}, {"vibrating", vibrating()}, {"full-scale noise", fullScaleNoise()}} {
		frames := c.signal.frames(n)
		flac, err := flacSize(frames)
		if err != nil {
			return err
		}
		for _, b := range l.builds() {
			s := l.newStation(noPort, false)
			s.binary = b.binary
			if err := s.load(frames, 1); err != nil {
				return err
			}
			size, sizeErr := folderSize(s.store())
			_, cpu, _, err := l.medianTimes(s, []string{"export", "--every", "1s", "-o", os.DevNull})
			if err := cmp.Or(sizeErr, err); err != nil {
				return err
			}
			row("%s | %s | %.3f | %.3f | %.0f", c.name, b.name, float64(size)/float64(n), float64(flac)/float64(n), float64(n)/1e6/cpu.Seconds())
		}
	}
	return nil
}

func flacSize(frames []byte) (int, error) {
	var counts bytes.Buffer
	for frame := range slices.Chunk(frames, frameSize) {
		counts.Write(frame[1:])
	}
	p := command("flac", "-8", "--silent", "--stdout", "--no-padding", "--no-seektable", "--force-raw-format",
		"--endian=big", "--sign=unsigned", "--channels=1", "--bps=16", "--sample-rate=1220", "-")
	p.Stdin = &counts
	err := p.explain(p.Run())
	return p.stdout.Len(), err
}
