//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// archived measures a logger with one stream, also while it sends a backlog in the largest objects.
func (l *lab) archived() error {
	withBacklog := logger{"daq, archiving four hours", func(f *feed) (running, error) {
		s := l.newStation(f.ports, false)
		const hours = 4
		frames := reference().frames(samplesIn(time.Hour))
		if err := s.load(frames, hours); err != nil {
			return running{}, err
		}
		file, config := filepath.Join(s.dir, "daq.toml"), fmt.Sprintf("[[archive]]\nevery = '5s'\n%s\n", cmp.Or(l.archive, "url = 'archive'"))
		text, err := os.ReadFile(file)
		if err = cmp.Or(err, os.WriteFile(file, append(text, config...), 0o600)); err != nil {
			return running{}, err
		}
		return startAll(func() (int64, error) {
			p := s.daq("archive")
			stored, err := s.stored()
			return stored - hours*int64(len(frames)/frameSize), cmp.Or(err, p.explain(p.Run()))
		}, s.daq("run"))
	}}
	return l.compare([]int{1}, []logger{l.daqLogger(false), withBacklog})
}
