package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"golang.org/x/sys/unix"

	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/service/influxsync"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/influxtest"
)

// counter is a GSV-3 on a pseudo-terminal whose signal is the number of its frame.
type counter struct {
	*gsv3sim.Amplifier
	wire   *sim.Wire
	port   string
	unplug func()
	// atStop is the number of frames that had been sent at the last stop command.
	atStop int64
}

const counterRange = 30000

func (c *counter) Hear(now time.Time, data []byte) {
	for i := range data {
		was := c.Streaming()
		if c.Amplifier.Hear(now, data[i:i+1]); was && !c.Streaming() {
			c.atStop = c.Frames
		}
	}
}

func plugCounter(t *testing.T) *counter {
	c := &counter{Amplifier: gsv3sim.New(gsv3sim.Options{}), port: filepath.Join(t.TempDir(), "port")}
	c.Signal = func(int64) uint16 { return uint16(1 + c.Frames%counterRange) }
	c.wire = sim.NewWire(c)
	c.plug(t)
	t.Cleanup(func() { c.unplug() })
	return c
}

func (c *counter) plug(t *testing.T) {
	t.Helper()
	var err error
	if _, c.unplug, err = c.wire.ServePTY(c.port); err != nil {
		t.Fatal(err)
	}
}

func (c *counter) config() string { return strings.Replace(simulatedStrain, "sim", c.port, 1) }

// frameOf undoes the scaling of a value.
func frameOf(t *testing.T, text string) int64 {
	t.Helper()
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return int64(math.Round(value/2.1*32768)) + 32767
}

// holes counts the places where rows skip frames, and fails unless their times rise.
func holes(t *testing.T, rows [][]string) (n int) {
	t.Helper()
	for i := 1; i < len(rows); i++ {
		step := (frameOf(t, rows[i][4]) - frameOf(t, rows[i-1][4]) + counterRange) % counterRange
		if rows[i][0] <= rows[i-1][0] || step == 0 {
			t.Fatalf("%v follows %v", rows[i], rows[i-1])
		}
		if step != 1 {
			n++
		}
	}
	return n
}

func TestEveryFrameReachesAllOutputsOnceAcrossAnOutageAndAKill(t *testing.T) {
	t.Parallel()
	server, amplifier := influxtest.Start(t), plugCounter(t)
	s := newSite(t, amplifier.config()+fmt.Sprintf(
		"[store]\nflush = '200ms'\n[influxdb]\nurl = %q\nbucket = %q\ntoken = 'me:hunter2'\n", server.URL, server.Bucket))

	server.Stop()
	logger := s.child("run").start()
	s.awaitMore(1000)
	server.Restart()
	s.await("the sync catches up", func(r health.Report) bool { return influxsync.StateIn(r).Sent > 1000 })
	server.Stop()
	s.awaitMore(1000)
	s.expect(0, "status", "failing since")
	committed := s.expect(0, "export")
	logger.end(syscall.SIGKILL, -1)
	if !strings.HasPrefix(s.expect(0, "export"), committed) {
		t.Error("the kill changed what was committed")
	}

	logger = s.child("run").start()
	s.awaitMore(1000)
	logger.end(syscall.SIGTERM, 0)
	s.expect(1, "sync", "refused")
	server.Restart()
	s.expect(0, "sync", "sent")
	if text := logger.stderr.String() + s.expect(0, "events"); strings.Contains(text, "hunter2") || !strings.Contains(text, "unclean-stop") {
		t.Errorf("log and events:\n%s", text)
	}

	rows := s.rows("export")
	amplifier.wire.Do(func() {
		if n, last := holes(t, rows), frameOf(t, rows[len(rows)-1][4]); n != 1 || last != (amplifier.atStop-1)%counterRange {
			t.Errorf("%d holes, want only the kill's; the last frame is %d of %d", n, last, amplifier.atStop)
		}
		if len(amplifier.Writes) != 1 || amplifier.Writes[0] != gsv3.WriteSamplingRate || !amplifier.Streaming() {
			t.Errorf("EEPROM writes %v, streaming %v", amplifier.Writes, amplifier.Streaming())
		}
	})
	expectSameSamples(t, s, server, rows)

	server.Exec("DROP MEASUREMENT strain")
	s.expect(0, "sync --from -1h", fmt.Sprintf("sent %d points", len(rows)))
	expectSameSamples(t, s, server, rows)
}

func expectSameSamples(t *testing.T, s site, server *influxtest.Server, rows [][]string) {
	t.Helper()
	s.expect(0, "export -o $DIR/all.parquet")
	columns, err := parquet.ReadFile[struct {
		Time  int64   `parquet:"time,timestamp(microsecond)"`
		Value float64 `parquet:"value,optional"`
	}](s.path("all.parquet"))
	points := server.Points("strain")
	if err != nil || len(columns) != len(rows) || len(points) != len(rows) {
		t.Fatalf("%d rows in CSV, %d in Parquet, %d in InfluxDB: %v", len(rows), len(columns), len(points), err)
	}
	for i, row := range rows {
		at, _ := time.Parse(time.RFC3339Nano, row[0])
		value, _ := strconv.ParseFloat(row[4], 64)
		if columns[i].Time != at.UnixMicro() || columns[i].Value != value || points[i].Nanos != at.UnixNano() || points[i].Fields["value"] != value {
			t.Fatalf("CSV has %v, Parquet %v, InfluxDB %v", row, columns[i], points[i])
		}
	}
}

func TestOtherCommandsAndReloadsCostARunningLoggerNoSample(t *testing.T) {
	t.Parallel()
	amplifier := plugCounter(t)
	config := amplifier.config() + "[store]\nflush = '200ms'\npath = '" + strings.Repeat("long/", 30) + "data'\n"
	s := newSite(t, config)
	logger := s.child("run").start()
	s.awaitMore(500)

	s.expect(1, "run", "in use")
	newSite(t, amplifier.config()).expect(1, "run", "the port is in use")
	s.expect(1, "probe --active "+amplifier.port, "the port is in use")
	s.expect(0, "backup $DIR/copy")
	s.expect(0, "verify --store $DIR/copy")

	reload := func(text, outcome string) {
		s.write("daq.toml", text)
		if err := logger.Process.Signal(syscall.SIGHUP); err != nil {
			t.Fatal(err)
		}
		eventually(t, outcome, func() bool { return strings.Contains(logger.stderr.String(), outcome) })
	}
	reload(config+"flsh = 1", `level=ERROR msg=reload detail="refused, the old config runs on`)
	reload(config+"kepe = 1", "kepe")
	reload(config+"[[device]]\nname = 'uv'\ndriver = 'plcd'\nport = 'sim'\n[[job]]\ndevice = 'uv'\nschedule = '@yearly'", "loaded")
	s.expect(0, "measure uv", "irradiance")
	s.expect(0, "ctl uv info", "spectral: UVA+")
	s.awaitMore(500)
	logger.end(syscall.SIGINT, 0)
	if n := holes(t, s.rows("export --device strain")); n > 0 {
		t.Errorf("%d holes\n%s", n, logger.stderr.String())
	}
}

func TestAnUnpluggedInstrumentShowsInHealthzAndComesBackUnderANewNumber(t *testing.T) {
	t.Parallel()
	amplifier := plugCounter(t)
	s := newSite(t, amplifier.config()+"[http]\nlisten = '127.0.0.1:0'\n")
	logger := s.child("run").start()
	s.awaitMore(500)
	address := regexp.MustCompile(`http://\S+/`).FindString(logger.stderr.String())
	answers := func(status int, part string) func() bool {
		return func() bool {
			response, err := (&http.Client{Timeout: deadline.Limit}).Get(address + "healthz")
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = response.Body.Close() }()
			body, _ := io.ReadAll(response.Body)
			return response.StatusCode == status && strings.Contains(string(body), part)
		}
	}
	eventually(t, "it is healthy", answers(http.StatusOK, ""))
	amplifier.unplug()
	eventually(t, "it is unhealthy", answers(http.StatusServiceUnavailable, "strain: "))
	s.expect(1, "status", "UNHEALTHY", "disconnected")
	amplifier.plug(t)
	eventually(t, "it is healthy again", answers(http.StatusOK, ""))
	s.expect(0, "ctl strain rate", "1220.7")
	s.awaitMore(2000)
	logger.end(syscall.SIGTERM, 0)
	s.expect(0, "events --kind gap", "samples lost")
}

func TestAPausedLoggerLosesNothing(t *testing.T) {
	t.Parallel()
	amplifier := plugCounter(t)
	s := newSite(t, amplifier.config())
	logger := s.child("run").start()
	s.awaitMore(3000)
	frames := func() (n int64) {
		amplifier.wire.Do(func() { n = amplifier.Frames })
		return n
	}
	before := frames()
	_ = logger.Process.Signal(syscall.SIGSTOP) // the signal that follows checks that it lives
	eventually(t, "two seconds of frames wait", func() bool { return frames() > before+2500 })
	_ = logger.Process.Signal(syscall.SIGCONT)
	s.awaitMore(4000)
	logger.end(syscall.SIGTERM, 0)
	if n, gaps := holes(t, s.rows("export")), s.rows("events --kind gap --format csv"); n > 0 || len(gaps) > 0 {
		t.Errorf("%d holes, gaps %v", n, gaps)
	}
}

func TestSystemdHearsOfReadinessProgressAndStopping(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain)
	name := fmt.Sprintf("@daq-test-%d", os.Getpid())
	systemd, err := net.ListenPacket("unixgram", name)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = systemd.Close() }()
	_ = systemd.SetDeadline(time.Now().Add(90 * time.Second))
	hear := func() string {
		message := make([]byte, 100)
		n, _, err := systemd.ReadFrom(message)
		if err != nil {
			t.Fatal(err)
		}
		return string(message[:n])
	}

	logger := s.child("run")
	logger.Env = append(logger.Env, "NOTIFY_SOCKET="+name, "WATCHDOG_USEC=2000000")
	logger.start()
	if first, second := hear(), hear(); first != "READY=1" || second != "WATCHDOG=1" {
		t.Errorf("heard %s, %s", first, second)
	}
	_ = logger.Process.Signal(syscall.SIGTERM) // hear fails if it did not arrive
	eventually(t, "it says that it stops", func() bool { return hear() == "STOPPING=1" })
}

func TestAProbedSimulatorGivesAConfigThatRuns(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	var ports []string
	for _, args := range [][]string{{"sim", "gsv3", "--link", "amplifier"}, {"sim", "plcd", "--listen", "127.0.0.1:0"}} {
		simulator := s.child(args...).start()
		eventually(t, "the port is printed", func() bool { return strings.HasSuffix(simulator.stdout.String(), "\n") })
		ports = append(ports, strings.Replace(simulator.stdout.String(), "amplifier", s.path("amplifier"), 1))
	}
	s.write("daq.toml", s.expect(0, "probe --active "+strings.Join(ports, " "), "warning"))
	s.expect(0, "measure plcd", "irradiance")
	logger := s.child("run").start()
	s.awaitMore(5)
	logger.end(syscall.SIGTERM, 0)
	s.expect(0, "export", ",gsv3,bridge,")
}

func TestRootLeavesAStoreToItsOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can make files for another user")
	}
	const service = 12345
	s := newSite(t, simulatedStrain)
	if err := errors.Join(os.Mkdir(s.path("data"), 0o750), os.Chown(s.path("data"), service, service)); err != nil {
		t.Fatal(err)
	}
	s.expect(0, "ctl strain rate")
	files := 0
	_ = filepath.Walk(s.path("data"), func(path string, info fs.FileInfo, _ error) error {
		if files++; info.Sys().(*syscall.Stat_t).Uid != service {
			t.Errorf("%s belongs to root", path)
		}
		return nil
	})
	if files < 3 {
		t.Errorf("only %d files", files)
	}
}

func TestALogThatNobodyReadsStopsNeitherTheLoggingNorItsEnd(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain)
	unread, log, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = unread.Close(), log.Close() }()
	size, err := unix.FcntlInt(log.Fd(), unix.F_GETPIPE_SZ, 0)
	if err == nil {
		_, err = log.Write(make([]byte, size))
	}
	if err != nil {
		t.Fatal(err)
	}
	logger := s.child("run")
	logger.Stderr = log
	logger.start()
	s.awaitMore(1000)
	logger.end(syscall.SIGTERM, 0)
}
