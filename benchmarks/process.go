//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// process is a program under measurement.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func command(name string, args ...string) *process {
	p := &process{Cmd: exec.Command(name, args...)}
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	p.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return p
}

func (p *process) explain(err error) error {
	if err != nil {
		return fmt.Errorf("%v: %w: %.2000s", p.Args, err, p.stderr.String())
	}
	return nil
}

// timed runs the program to its end, and returns how long it took and its peak memory in MiB.
func (p *process) timed() (took time.Duration, peak float64, err error) {
	began := time.Now()
	if err := p.Start(); err != nil {
		return 0, 0, err
	}
	// The kernel's own figure at exit would include this program's, from before the exec.
	done := make(chan error)
	go func() { done <- p.Wait() }()
	for {
		select {
		case err := <-done:
			return time.Since(began), peak, p.explain(err)
		case <-time.After(10 * time.Millisecond):
			peak = max(peak, usageOf(p.Process.Pid).peakMiB)
		}
	}
}

func (p *process) stop() error {
	if err := p.Process.Signal(syscall.SIGTERM); err != nil {
		return p.explain(err)
	}
	return p.explain(p.Wait())
}

// usage is what processes have used so far.
type usage struct {
	cpu     time.Duration
	peakMiB float64
	written int64 // bytes sent to the disk
}

func usageOf(pids ...int) (u usage) {
	for _, pid := range pids {
		// The clock of another process, as clock_getcpuclockid makes it, is exact to the nanosecond.
		var cpu unix.Timespec
		if unix.ClockGettime(int32(^pid<<3|2), &cpu) == nil {
			u.cpu += time.Duration(cpu.Nano())
		}
		u.peakMiB += float64(procField(pid, "status", "VmHWM:")) / 1024
		u.written += procField(pid, "io", "write_bytes:")
	}
	return u
}

// procField is 0 for a process that has ended.
func procField(pid int, file, label string) int64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file))
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 1 && fields[0] == label {
			n, _ := strconv.ParseInt(fields[1], 10, 64)
			return n
		}
	}
	return 0
}

func folderSize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}
