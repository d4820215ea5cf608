package acquire_test

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

var line9600 = acquire.Line{Baud: 9600, DataBits: 8, Parity: 'N', StopBits: 1}

func openPTY(t *testing.T) (master, slave *os.File) {
	t.Helper()
	master, slave, err := sim.OpenPTY()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = master.Close(), slave.Close() })
	return master, slave
}

func dial(t *testing.T, name string, line acquire.Line) acquire.Conn {
	t.Helper()
	conn, err := acquire.Dial(t.Context(), name, line)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestASecondOpenIsRefusedAndChangesNoSetting(t *testing.T) {
	_, slave := openPTY(t)
	handshake := line9600
	handshake.RTSCTS = true
	dial(t, slave.Name(), handshake)

	faster := line9600
	faster.Baud = 115200
	if _, err := acquire.Dial(t.Context(), slave.Name(), faster); !errors.Is(err, acquire.ErrPortBusy) {
		t.Errorf("second open: %v", err)
	}
	settings, err := unix.IoctlGetTermios(int(slave.Fd()), unix.TCGETS)
	if err != nil || settings.Cflag&unix.CBAUD != unix.B9600 || settings.Cflag&unix.CRTSCTS == 0 {
		t.Errorf("flags %#o, %v", settings.Cflag, err)
	}
}

func TestClosingTurnsTheHandshakeOffSoThatNoOutputIsHeldBack(t *testing.T) {
	_, slave := openPTY(t)
	handshake := line9600
	handshake.RTSCTS = true
	conn, err := acquire.Dial(t.Context(), slave.Name(), handshake)
	if err != nil || conn.Close() != nil {
		t.Fatal(err)
	}
	if settings, err := unix.IoctlGetTermios(int(slave.Fd()), unix.TCGETS); err != nil || settings.Cflag&unix.CRTSCTS != 0 {
		t.Errorf("flags %#o, %v", settings.Cflag, err)
	}
}

func TestAChildProcessInheritsNoDescriptor(t *testing.T) {
	_, slave := openPTY(t)
	dial(t, slave.Name(), line9600)
	// The fourth is the folder that ls is reading.
	if list, err := exec.Command("ls", "/proc/self/fd").Output(); string(list) != "0\n1\n2\n3\n" {
		t.Errorf("the child has %q, %v", list, err)
	}
}

func TestAKilledLoggerLeavesNoPseudoTerminalClosedToTheNext(t *testing.T) {
	_, slave := openPTY(t)
	dial(t, slave.Name(), line9600)
	// Root may open it regardless, so look at the mode that a kill would leave behind.
	if exclusive, err := unix.IoctlGetInt(int(slave.Fd()), unix.TIOCGEXCL); exclusive != 0 || err != nil {
		t.Errorf("exclusive mode is %d, %v", exclusive, err)
	}
}

func TestStaleInputIsFlushedAndAHangUpIsAnError(t *testing.T) {
	master, slave := openPTY(t)
	if _, err := master.WriteString("old"); err != nil {
		t.Fatal(err)
	}
	conn, buffer := dial(t, slave.Name(), line9600), make([]byte, 16)
	if _, err := master.WriteString("n"); err != nil {
		t.Fatal(err)
	}
	if n, err := conn.Read(buffer, time.Minute); string(buffer[:n]) != "n" || err != nil {
		t.Errorf("read %q, %v", buffer[:n], err)
	}
	for _, wait := range []time.Duration{0, time.Millisecond} {
		if n, err := conn.Read(buffer, wait); n != 0 || err != nil {
			t.Errorf("a timeout of %v gave %d, %v", wait, n, err)
		}
	}
	_ = master.Close()
	if _, err := conn.Read(buffer, time.Minute); err == nil {
		t.Error("no error after a hang-up")
	}
}

func TestReadingAPortDoesNotAllocate(t *testing.T) {
	master, slave := openPTY(t)
	port, buffer := acquire.Port{Conn: dial(t, slave.Name(), line9600)}, make([]byte, 1)
	allocations := testing.AllocsPerRun(200, func() {
		_, _ = master.Write(buffer) // the read fails without it
		if n, err := port.Read(t.Context(), buffer, time.Minute); n != 1 {
			t.Fatal(err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations per read", allocations)
	}
}

func TestAWriteThatCannotLeaveFailsInsteadOfHanging(t *testing.T) {
	_, slave := openPTY(t)
	err := dial(t, slave.Name(), line9600).Write(make([]byte, 1<<20))
	if err == nil || !strings.Contains(err.Error(), "CTS") {
		t.Errorf("got %v", err)
	}
}

func TestALinkFollowsItsAdapterToANewNumber(t *testing.T) {
	link := filepath.Join(t.TempDir(), "by-id")
	if _, err := acquire.Dial(t.Context(), link, line9600); err == nil || !strings.Contains(err.Error(), "no such port") {
		t.Errorf("absent port: %v", err)
	}
	for range 2 {
		_, unplug, err := sim.NewWire(&echo{}).ServePTY(link)
		if err != nil {
			t.Fatal(err)
		}
		expectEcho(t, dial(t, link, line9600))
		unplug()
	}
}

func TestADescriptorThatTheLibraryCannotTakeIsRefused(t *testing.T) {
	_, slave := openPTY(t)
	for fd := 0; fd < 1024; {
		var err error
		if fd, err = unix.Open(os.DevNull, unix.O_RDONLY|unix.O_CLOEXEC, 0); err != nil {
			t.Fatal(err)
		}
		defer func(fd int) { _ = unix.Close(fd) }(fd)
	}
	if _, err := acquire.Dial(t.Context(), slave.Name(), line9600); err == nil || !strings.Contains(err.Error(), "too many ports") {
		t.Errorf("got %v", err)
	}
}

func TestATCPPortCarriesBytesAndNoticesTheServerLeave(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	wire := sim.NewWire(&echo{})
	go func() { _ = wire.ServeTCP(t.Context(), listener) }()
	conn := dial(t, "tcp://"+listener.Addr().String(), line9600)
	expectEcho(t, conn)
	wire.SetFaults(sim.Faults{Unplugged: true})
	if _, err := conn.Read(make([]byte, 1), time.Minute); err == nil {
		t.Error("no error after the server left")
	}
}

func expectEcho(t *testing.T, conn acquire.Conn) {
	t.Helper()
	buffer := []byte("x")
	if err := conn.Write(buffer); err != nil {
		t.Fatal(err)
	}
	buffer[0] = 0
	if n, err := conn.Read(buffer, time.Minute); n != 1 || buffer[0] != 'x' || err != nil {
		t.Errorf("read %q, %v", buffer[:n], err)
	}
}
