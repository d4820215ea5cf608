//go:build linux

package soak

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/influxtest"
	"github.com/daq/daq/internal/testkit/servertest"
	"github.com/daq/daq/tests/internal/loopdisk"
)

// bench is the logger and all that surrounds it.
type bench struct {
	*testing.T
	dir        string
	disk       *loopdisk.Disk
	logger     *exec.Cmd
	logFile    *os.File
	log        *slog.Logger // puts the faults into the logger's own log
	began, end daq.Time     // of what is audited

	instruments []*instrument
	amplifier   amplifier
	truth       map[string]func(row) bool // tells whether a channel's instrument gave that value at about that time
	made        []made

	influx     *influxtest.Server
	influxLink *servertest.Link
	s3         *servertest.S3
	sftp       *servertest.SFTP
	mqtt       *servertest.MQTT
	subscriber *servertest.Subscriber

	kills, reloads int
}

func newBench(t *testing.T) *bench {
	b := &bench{T: t, influx: influxtest.Start(t), s3: servertest.StartS3(t), sftp: servertest.StartSFTP(t), mqtt: servertest.StartMQTT(t)}
	b.influxLink, b.subscriber = servertest.NewLink(t, strings.TrimPrefix(b.influx.URL, "http://")), b.mqtt.Subscribe(t)
	var err error
	b.dir, err = os.MkdirTemp("", "daq-soak-")
	b.check(err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the log and the store's disk image are in %s", b.dir)
		} else {
			b.check(os.RemoveAll(b.dir))
		}
	})
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-C", "../..", "-o", b.dir, "./cmd/daq").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	b.check(os.Mkdir(b.path("disk"), 0o700))
	b.disk, err = loopdisk.New(b.path("disk.img"), b.path("disk"), "256M")
	b.check(err)
	b.logFile, err = os.Create(b.path("log"))
	b.check(err)
	t.Cleanup(func() { _, _, _ = b.disk.Thaw(), b.disk.Unmount(), b.logFile.Close() }) // a failed test leaves the disk in any state
	b.log, b.began = slog.New(slog.NewTextHandler(b.logFile, nil)), now()
	b.plugIn()
	b.configure()
	b.start()
	return b
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

// configure writes the config. Each reload changes a key of every service, so that it starts anew.
func (b *bench) configure() {
	services := fmt.Sprintf(`
[store]
path = "disk/data"
max_size = "64MiB" # small segments, so that some are sealed
[http]
listen = "127.0.0.1:0"
[influxdb]
url = "http://%[2]s"
bucket = "daq"
timeout = "1%[1]ds"
[[archive]]
every = "%[1]ds"
%[3]s
[[archive]]
every = "%[1]ds"
%[4]s
[[export]]
schedule = "@every %[1]ds"
dir = "exports"
upload = { %[5]s }
[mqtt]
url = %[6]q
user = "station"
password = "station-secret"
channels = ["*", "strain.*"%[7]s]
every = "1s"
`, 4+b.reloads%2, b.influxLink.Address, b.s3.Keys("daq"), b.sftp.Keys("archive"),
		strings.ReplaceAll(strings.TrimSpace(b.sftp.Keys("inbox")), "\n", ", "), b.mqtt.URL, strings.Repeat(`, "tilt.*"`, b.reloads%2))
	b.check(os.WriteFile(b.path("next.toml"), []byte(devices+stages+services), 0o600))
	b.check(os.Rename(b.path("next.toml"), b.path("daq.toml"))) // a command may be reading it
}

// start returns once the logger serves its page, and so heeds signals.
func (b *bench) start() {
	before, err := b.logFile.Stat()
	b.check(err)
	b.logger = b.command(b.Context(), "run")
	b.logger.Stderr = b.logFile
	b.check(b.logger.Start())
	deadline.Until(b, "the logger serves its page", func() bool {
		log, err := os.ReadFile(b.logFile.Name())
		return err == nil && pageAddress.Match(log[before.Size():])
	})
}

func (b *bench) signal(s syscall.Signal) { b.check(b.logger.Process.Signal(s)) }

func (b *bench) kill() {
	b.signal(syscall.SIGKILL)
	if err := b.logger.Wait(); b.logger.ProcessState.Exited() {
		b.Fatalf("the logger had ended by itself: %v", err)
	}
	b.kills++
}

func (b *bench) reload() {
	b.reloads++
	b.configure()
	b.signal(syscall.SIGHUP)
}

func (b *bench) stop() {
	b.signal(syscall.SIGTERM)
	var err error
	deadline.Wait(b, func() { err = b.logger.Wait() })
	b.check(err)
}

func (b *bench) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, b.path("daq"), args...)
	cmd.Dir, cmd.SysProcAttr = b.dir, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	env := b.s3.Env("station")
	maps.Copy(env, b.sftp.Env())
	for name, value := range env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// daq runs a command, and returns its standard output.
func (b *bench) daq(args ...string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(b.Context(), deadline.Limit)
	defer cancel()
	var complaints bytes.Buffer
	cmd := b.command(ctx, args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return out, fmt.Errorf("daq %v: %w: %s", args, err, &complaints)
	}
	return out, nil
}

func (b *bench) must(out []byte, err error) []byte {
	b.Helper()
	b.check(err)
	return out
}

func (b *bench) check(err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

var web = http.Client{Timeout: deadline.Limit}
