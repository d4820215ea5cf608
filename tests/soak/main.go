//go:build linux

// Soak runs the daq binary on all five simulated instruments and a real
// InfluxDB under random faults, and then checks that the books balance. It
// needs root, since the store is on a disk image that comes and goes.
//
//	cd tests && go run ./soak -length 30m
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/daq/daq/internal/testkit/influxtest"
	"github.com/daq/daq/tests/internal/loopdisk"
)

func main() {
	log.SetFlags(0)
	length := flag.Duration("length", 30*time.Minute, "how long to run")
	seed := flag.Uint64("seed", 1, "of the faults")
	only := flag.String("faults", "", "inject only the faults with this word in their name, such as disk")
	flag.Parse()
	chosen := slices.DeleteFunc(faults, func(f fault) bool { return !strings.Contains(f.name, *only) })
	if len(chosen) == 0 {
		log.Fatalf("no fault has %q in its name", *only)
	}

	dir, err := os.MkdirTemp("", "daq-soak-")
	if err != nil {
		log.Fatal(err)
	}
	if err := soak(dir, *length, chosen, rand.New(rand.NewPCG(*seed, 0))); err != nil {
		log.Fatalf("FAILED; the store's disk image and the log are in %s\n%v", dir, err)
	}
	if err := os.RemoveAll(dir); err != nil {
		log.Fatal(err)
	}
	fmt.Println("passed")
}

// bench is the logger and all that surrounds it.
type bench struct {
	dir         string
	disk        *loopdisk.Disk
	faults      []fault
	logger      *exec.Cmd
	influx      *influxtest.Process
	instruments []*instrument
	truth       *truth
	random      *rand.Rand
	log         *slog.Logger // puts the faults into the logger's own log
}

func soak(dir string, length time.Duration, faults []fault, random *rand.Rand) (err error) {
	b := &bench{dir: dir, faults: faults, random: random}
	if err := run(exec.Command("go", "build", "-C", "..", "-o", dir, "./cmd/daq")); err != nil {
		return err
	}
	if b.influx, err = influxtest.Launch(filepath.Join(dir, "influx")); err != nil {
		return err
	}
	defer b.influx.Stop()
	if err := os.Mkdir(filepath.Join(dir, "disk"), 0o700); err != nil {
		return err
	}
	if b.disk, err = loopdisk.New(filepath.Join(dir, "disk.img"), filepath.Join(dir, "disk"), "128M"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.disk.Unmount()) }()
	if err := b.plugIn(); err != nil {
		return err
	}
	logFile, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, logFile.Close()) }()
	b.log, b.logger = slog.New(slog.NewTextHandler(logFile, nil)), b.daq("run")
	b.logger.Stderr, b.logger.SysProcAttr = logFile, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := b.logger.Start(); err != nil {
		return err
	}

	const calm = 15 * time.Second // for everything to connect, and at the end to come back
	time.Sleep(calm)
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	watched := make(chan error)
	go func() { watched <- b.watchResources(ctx, length) }()
	err = errors.Join(b.injectFaults(ctx), <-watched)
	time.Sleep(calm)

	defer killLate(b.logger).Stop()
	err = errors.Join(err, run(b.daq("status")), b.logger.Process.Signal(syscall.SIGTERM), b.logger.Wait())
	return errors.Join(err, run(b.daq("sync")), run(b.daq("verify")), b.audit())
}

func (b *bench) daq(args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(b.dir, "daq"), args...)
	cmd.Dir = b.dir
	return cmd
}

func run(cmd *exec.Cmd) error {
	var text bytes.Buffer
	cmd.Stdout, cmd.Stderr = &text, &text
	err := cmd.Start()
	if err == nil {
		defer killLate(cmd).Stop()
		err = cmd.Wait()
	}
	if err != nil {
		return fmt.Errorf("%v: %w: %s", cmd.Args, err, &text)
	}
	return nil
}

// killLate ends a started command that hangs, and so the wait for it.
func killLate(cmd *exec.Cmd) *time.Timer {
	return time.AfterFunc(30*time.Minute, func() { _ = cmd.Process.Kill() })
}
