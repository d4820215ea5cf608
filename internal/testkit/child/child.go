// Package child runs the servers of tests and benchmarks, so that none outlives them.
package child

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// Process is a running program.
type Process struct {
	Gone <-chan struct{}
	kill context.CancelFunc
}

// Start runs a program in the folder of its log, which it begins anew, with more environment variables.
func Start(logFile string, env []string, name string, args ...string) (*Process, error) {
	program, err := Find(name)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }() // the child has its own descriptor

	ctx, kill := context.WithCancel(context.Background())
	command := exec.CommandContext(ctx, program, args...)
	command.Stdout, command.Stderr, command.SysProcAttr = log, log, dieWithParent()
	command.Dir, command.Env = filepath.Dir(logFile), append(os.Environ(), env...)
	gone, started := make(chan struct{}), make(chan error)
	go func() {
		defer close(gone)
		runtime.LockOSThread() // the parent that the child dies with is this thread
		defer runtime.UnlockOSThread()
		started <- command.Start()
		_ = command.Wait() // it ends by being killed
	}()
	return &Process{gone, kill}, <-started
}

// Stop kills the program. Stopping twice is harmless.
func (p *Process) Stop() {
	p.kill()
	<-p.Gone
}

// Find returns the absolute path of a program that scripts/tools installs.
func Find(name string) (string, error) {
	var places []string
	if dir := os.Getenv("DAQ_TOOLS"); dir != "" {
		places = append(places, filepath.Join(dir, name))
	}
	if dir, err := os.UserCacheDir(); err == nil {
		places = append(places, filepath.Join(dir, "daq", "bin", name))
	}
	for _, place := range append(places, name, "/usr/sbin/"+name) {
		if program, err := exec.LookPath(place); err == nil {
			return filepath.Abs(program)
		}
	}
	return "", fmt.Errorf("find %s: it is not in $DAQ_TOOLS, the user's cache or PATH (run scripts/test, which installs it)", name)
}
