package main

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/testkit/deadline"
)

// noisyCapture returns n frames of a GSV-3 that take about a byte each in the store.
func noisyCapture(n int) string {
	noise := rand.New(rand.NewPCG(1, 2))
	var frames strings.Builder
	for range n {
		frames.Write([]byte{0xA5, 0x80, byte(noise.IntN(160))})
	}
	return frames.String()
}

func TestAnImportSaysWhatAFullStoreDidNotKeep(t *testing.T) {
	for whenFull, want := range map[string]struct {
		code int
		text string
	}{"stop": {1, "no room for all 1500000 samples"}, "overwrite": {0, "the store removed samples"}} {
		s := newSite(t, simulatedStrain+"[store]\nmax_size = '1MiB'\nwhen_full = '"+whenFull+"'\n")
		code, _, told := s.call("import", "--device", "strain", "--start", "2026-03-01", s.write("small", noisyCapture(1000)))
		if code != 0 || strings.Contains(told, "warning") {
			t.Errorf("with room: exit %d, %s", code, told)
		}
		args := "import --device strain --start 2026-03-02 " + s.write("large", noisyCapture(1_500_000))
		s.call(strings.Fields(args)...) // the store is full after this at the latest
		s.expect(want.code, args, want.text)
	}
}

// ctrlC is input at whose end the user gives up.
type ctrlC struct{ cancel context.CancelFunc }

func (c ctrlC) Read([]byte) (int, error) {
	c.cancel()
	return 0, context.Canceled
}

func TestAnInterruptedImportSaysThatItsSamplesStay(t *testing.T) {
	s := newSite(t, simulatedStrain)
	ctx, cancel := context.WithCancel(deadline.Context(t))
	defer cancel()
	var told lockedBuffer
	input := io.MultiReader(strings.NewReader(noisyCapture(100_000)), ctrlC{cancel})
	args := []string{"-c", s.path("daq.toml"), "import", "--device", "strain", "--start", "2026-03-01", "-"}
	if code := execute(ctx, args, input, io.Discard, &told); code != 1 || !strings.Contains(told.String(), "stay in the store") {
		t.Errorf("exit %d, %s", code, told.String())
	}
	s.expect(0, "events --kind import", "samples from")
}

func TestSyncTellsOfRefusedPoints(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "data is outside of the retention period", http.StatusUnprocessableEntity)
	}))
	defer server.Close()
	s := newSite(t, simulatedStrain+"[influxdb]\nbucket = 'daq'\nurl = '"+server.URL+"'\n")
	s.expect(0, "import --device strain --start 2026-03-01 "+s.write("capture", noisyCapture(100)))
	s.expect(0, "sync", "sent 0 points", "InfluxDB refused 100 points")
	s.expect(0, "sync --from 2026-03-01", "InfluxDB refused 100 points")
	s.expect(0, "events --kind refused", "retention period")
}

func TestExportTakesNoEmptyTargetAndEndsQuietlyAtANamedPipeThatIsClosed(t *testing.T) {
	s := newSite(t, simulatedStrain)
	s.expect(0, "import --device strain --start 2026-03-01 "+s.write("capture", noisyCapture(10_000)))
	for _, flag := range []string{"-o", "--dir"} {
		if code, stdout, told := s.call("export", flag, ""); code != 2 || stdout != "" {
			t.Errorf("%s: exit %d, %d bytes, %s", flag, code, len(stdout), told)
		}
	}

	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	go func() { // as head does
		_, _ = reader.Read(make([]byte, 1))
		_ = reader.Close()
	}()
	if code, _, told := s.call("export", "-o", "/dev/fd/"+strconv.Itoa(int(writer.Fd()))); code != 0 || told != "" {
		t.Errorf("exit %d, %s", code, told)
	}
}

func TestARunningLoggerImportsAndSimulatesByTheDevicesKeys(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain+"rated_output = 2.0\nrated_load = 100.0\nunit = 'kg'\n"+
		"[[device]]\nname = 'meter'\ndriver = 'modbus'\nport = 'sim'\nregisters = [{ name = 'volts', input = 70, type = 'int16' }]\n"+
		"[[job]]\ndevice = 'meter'\nschedule = '@hourly'\n")
	logger := s.child("run").start()
	s.awaitMore(1)
	s.expect(0, "import --device strain --start 2026-03-01T10:00:00Z "+s.write("capture", strings.Repeat("\xa5\x8f\x0d", 24)))
	s.expect(0, "export --to 2026-03-02", "2026-03-01T10:00:00.000819Z,pier,strain,bridge,12.346,kg,ok")
	s.expect(0, "measure meter", "volts")
	logger.end(syscall.SIGTERM, 0)
}
