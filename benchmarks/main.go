//go:build linux

// Benchmarks measures the daq binary beside its baselines. Start it with benchmarks/run.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/testkit/influxtest"
)

// lab is what the sections share.
type lab struct {
	bin    string        // the folder of the built programs
	dir    string        // scratch space, on a real disk
	length time.Duration // of each live run
	rounds int           // how often each is made
	influx *influxtest.Process

	baseline string // another daq binary to compare with, or ""
	archive  string // the keys of an [[archive]], or "" for a folder
}

type section struct {
	name, title string
	run         func(*lab) error
}

var sections = []section{
	{"decode", "Decoding and plotting, from the packages' own benchmarks", (*lab).decode},
	{"live", "Live streams", (*lab).live},
	{"many", "200 streams", (*lab).many},
	{"text", "Lines of text", (*lab).text},
	{"modbus", "100 Modbus TCP devices of 20 registers a second", (*lab).modbus},
	{"disk", "Disk space once sealed", (*lab).disk},
	{"polled", "Bytes kept and written of polled values", (*lab).polled},
	{"idle", "A slow station, synced", (*lab).idle},
	{"written", "Bytes written", (*lab).written},
	{"sync", "Catching up", (*lab).catchUp},
	{"slow", "Catching up with a server that answers once a second", (*lab).slowServer},
	{"thin", "A thin link", (*lab).thinLink},
	{"archive", "Memory with an archive", (*lab).archived},
	{"export", "Export", (*lab).export},
	{"month", "A month in the store", (*lab).month},
	{"report", "A week's report", (*lab).report},
	{"office", "The overview of 200 stations", (*lab).office},
	{"analyse", "Analysis of stored data", (*lab).analyse},
	{"stages", "Analysis while logging", (*lab).analyseLive},
}

func main() {
	log.SetFlags(0)
	var l lab
	flag.StringVar(&l.bin, "bin", "", "the folder of the built programs")
	flag.StringVar(&l.dir, "dir", "/var/tmp", "where to put up to 3 GB for a while; not a tmpfs")
	flag.StringVar(&l.baseline, "baseline", "", "an earlier release's binary, for the sections live, modbus, disk, idle and stages")
	flag.StringVar(&l.archive, "archive", "", "the lines of TOML that name an S3 or SFTP server, for the section archive (default: a folder)")
	seconds := flag.Int("seconds", 15, "the length of each live run")
	flag.IntVar(&l.rounds, "rounds", 3, "how often each live run is made")
	flag.Usage = func() {
		flag.PrintDefaults()
		for _, s := range sections {
			log.Printf("  %-8s %s", s.name, s.title)
		}
	}
	flag.Parse()
	if *seconds < 1 || l.rounds < 1 {
		log.Fatal("-seconds and -rounds must be 1 or more")
	}
	l.length = time.Duration(*seconds) * time.Second
	if err := l.run(flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func (l *lab) run(names []string) (err error) {
	for _, name := range names {
		if !slices.ContainsFunc(sections, func(s section) bool { return s.name == name }) {
			return fmt.Errorf("no section %q (see -help)", name)
		}
	}
	if l.dir, err = os.MkdirTemp(l.dir, "daq-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(l.dir)) }()
	if l.influx, err = influxtest.Launch(l.scratch()); err != nil {
		return err
	}
	defer l.influx.Stop()

	fmt.Printf("%d cores, %s/%s, %s\n", runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version())
	for _, s := range sections {
		if len(names) == 0 || slices.Contains(names, s.name) {
			fmt.Printf("\n## %s\n\n", s.title)
			if err := s.run(l); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
		}
	}
	return nil
}

// scratch returns a new folder.
func (l *lab) scratch() string {
	dir, err := os.MkdirTemp(l.dir, "")
	if err != nil {
		log.Panic(err)
	}
	return dir
}

func (l *lab) program(name string) string { return filepath.Join(l.bin, name) }

func heading(columns ...string) {
	fmt.Printf("| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}

func row(format string, args ...any) { fmt.Printf("| "+format+" |\n", args...) }

func (l *lab) decode() error {
	cmd := exec.Command("go", "test", "-run", "^$", "-bench", "Decode|Month", "-benchmem", "./codec/gsv3", "./store")
	text, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w: %s", err, text)
	}
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "Benchmark") {
			fmt.Print("    ", line)
		}
	}
	return nil
}
