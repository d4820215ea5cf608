//go:build linux

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

var noPort = []string{"sim"}

// catchUp alternates the two ways, since the server slows down as it fills.
func (l *lab) catchUp() error {
	const rounds = 3
	n := samplesIn(time.Hour)
	frames := reference().frames(n)
	var synced, posted time.Duration
	var peak float64
	for range rounds {
		s, other := l.newStation(noPort, true), l.newStation(noPort, false)
		lines := other.daq("export", "--format", "lp")
		if err := cmp.Or(s.load(frames, 1), other.load(frames, 1), lines.explain(lines.Run())); err != nil {
			return err
		}
		postTime, postErr := l.post(lines.stdout.Bytes())
		syncTime, memory, syncErr := s.daq("sync").timed()
		for _, prefix := range []string{s.prefix, other.prefix} {
			got, err := l.delivered(prefix, 1)
			if err := cmp.Or(postErr, syncErr, expectAll(got, n, err)); err != nil {
				return err
			}
		}
		synced, posted, peak = synced+syncTime, posted+postTime, max(peak, memory)
	}
	heading("a backlog of one hour", "samples a second", "ratio", "peak MiB")
	row("ready-made batches of 5000 lines | %.0f | 1 | ", float64(rounds*n)/posted.Seconds())
	row("`daq sync` | %.0f | %.2f | %.1f", float64(rounds*n)/synced.Seconds(), posted.Seconds()/synced.Seconds(), peak)
	return nil
}

func (l *lab) post(lines []byte) (time.Duration, error) {
	var batches [][]byte
	n, size := 0, 0
	for line := range bytes.Lines(lines) {
		if n, size = n+1, size+len(line); n%5000 == 0 || size == len(lines) {
			batches, lines, size = append(batches, lines[:size]), lines[size:], 0
		}
	}
	began := time.Now()
	for _, batch := range batches {
		response, err := http.Post(l.influx.URL+"/api/v2/write?bucket="+l.influx.Bucket, "text/plain", bytes.NewReader(batch))
		if err != nil {
			return 0, err
		}
		if err := response.Body.Close(); err != nil || response.StatusCode != http.StatusNoContent {
			return 0, errors.Join(errors.New(response.Status), err)
		}
	}
	return time.Since(began), nil
}

func (l *lab) export() error {
	hour := samplesIn(time.Hour)
	s := l.newStation(noPort, false)
	if err := s.load(reference().frames(hour), 24); err != nil {
		return err
	}
	dumpRate, err := l.sqliteDump(s, hour)
	if err != nil {
		return err
	}
	heading("one stream", "million samples", "million a second", "times SQLite", "peak MiB")
	row("SQLite table to CSV | %.1f | %.1f | 1 | ", float64(hour)/1e6, dumpRate/1e6)
	tenth := captureStart.Add(24 * time.Hour / 10).Format(time.RFC3339)
	for _, c := range []struct {
		name    string
		samples int64
		args    []string
	}{
		{"CSV to /dev/null, a day", 24 * hour, []string{"-o", os.DevNull}},
		{"CSV to /dev/null, a tenth of it", 24 * hour / 10, []string{"-o", os.DevNull, "--to", tenth}},
		{"CSV to a synced file, a tenth of it", 24 * hour / 10, []string{"-o", filepath.Join(s.dir, "out.csv"), "--to", tenth}},
		{"Parquet to a synced file, a day", 24 * hour, []string{"-o", filepath.Join(s.dir, "out.parquet")}},
		{"`--every 1s`, a day", 24 * hour, []string{"-o", filepath.Join(s.dir, "windows.csv"), "--every", "1s"}},
	} {
		took, peak, err := s.daq(append([]string{"export"}, c.args...)...).timed()
		if err != nil {
			return err
		}
		rate := float64(c.samples) / took.Seconds()
		row("%s | %.1f | %.1f | %.0f | %.1f", c.name, float64(c.samples)/1e6, rate/1e6, rate/dumpRate, peak)
	}
	if err := l.againstPyarrow(s, tenth, 24*hour/10); err != nil {
		return err
	}
	rows, err := countLines(filepath.Join(s.dir, "out.csv"))
	return cmp.Or(expectAll(rows-1, samplesIn(24*time.Hour/10), err), os.RemoveAll(s.dir))
}

// againstPyarrow has pyarrow write the very table that daq exports, in turns with daq. A day would not fit in memory.
func (l *lab) againstPyarrow(s station, to string, samples int64) error {
	python := pythonWith("pyarrow")
	if python == "" {
		return nil
	}
	ours, theirs := filepath.Join(s.dir, "daq.parquet"), filepath.Join(s.dir, "pyarrow.parquet")
	pyarrow := func(args ...string) (time.Duration, float64, error) {
		script := command(python, append([]string{"benchmarks/pyarrow_writer.py", ours, theirs}, args...)...)
		_, peak, err := script.timed()
		seconds, parseErr := strconv.ParseFloat(strings.TrimSpace(script.stdout.String()), 64)
		return time.Duration(seconds * float64(time.Second)), peak, cmp.Or(err, parseErr)
	}
	writers := []struct {
		name, path string
		run        func() (time.Duration, float64, error)
	}{
		{"`daq export`, from the store", ours, func() (time.Duration, float64, error) { return s.daq("export", "-o", ours, "--to", to).timed() }},
		{"pyarrow, from memory", theirs, func() (time.Duration, float64, error) { return pyarrow() }},
		{"pyarrow, tuned", theirs, func() (time.Duration, float64, error) { return pyarrow("tuned") }},
	}
	best := make([]struct {
		rate, peak float64
		size       int64
	}, len(writers))
	for range l.rounds {
		for i, w := range writers {
			took, peak, err := w.run()
			size, sizeErr := folderSize(w.path)
			if err := cmp.Or(err, sizeErr); err != nil {
				return err
			}
			best[i].rate, best[i].peak, best[i].size = max(best[i].rate, float64(samples)/took.Seconds()), max(best[i].peak, peak), size
		}
	}
	fmt.Println()
	heading("Parquet to a synced file, a tenth of a day", "million a second", "times pyarrow", "peak MiB", "bytes a sample")
	for i, b := range best {
		row("%s | %.1f | %.1f | %.1f | %.2f", writers[i].name, b.rate/1e6, b.rate/best[1].rate, b.peak, float64(b.size)/float64(samples))
	}
	return nil
}

// pythonWith returns the first Python that can import a module, or "".
func pythonWith(module string) string {
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if command(python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	return ""
}

// sqliteDump returns the rows a second of dumping a table like the script's.
func (l *lab) sqliteDump(s station, rows int64) (float64, error) {
	database := filepath.Join(s.dir, "samples.db")
	fill := command("sqlite3", database, fmt.Sprintf(`CREATE TABLE samples (time INTEGER, value REAL);
		INSERT INTO samples SELECT %d + value * 819, round(sin(value / 3886.0) * 0.128, 5) FROM generate_series(1, %d)`,
		captureStart.UnixMicro(), rows))
	if err := fill.explain(fill.Run()); err != nil {
		return 0, err
	}
	dump := command("sqlite3", "-csv", database, "SELECT * FROM samples")
	dump.Stdout = nil
	took, _, err := dump.timed()
	return float64(rows) / took.Seconds(), err
}

func countLines(path string) (n int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	lines := bufio.NewScanner(file)
	for lines.Scan() {
		n++
	}
	return n, errors.Join(lines.Err(), file.Close())
}
