package can

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

func kernelFrame(id uint32, data ...byte) []byte {
	frame := append(binary.NativeEndian.AppendUint32(nil, id), byte(len(data)), 0, 0, 0)
	return append(append(frame, data...), make([]byte, 8-len(data))...)
}

// A socket pair stands in for the bus, as most kernels that run tests have no CAN.
func TestSocketFrames(t *testing.T) {
	for _, c := range []struct {
		address          Address
		command, message uint32
	}{{Address{0x100, 0x110}, 0x100, 0x110}, {Address{0x800, 0xFFFF}, 0x80000800, 0x8000FFFF}} {
		pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			t.Fatal(err)
		}
		conn, bus, buffer := overSocket(pair[0], c.address), pair[1], make([]byte, 64)
		if err := conn.Write([]byte{0x8A, 6, 0xFC, 0xF3}); err != nil {
			t.Fatal(err)
		}
		if n, err := unix.Read(bus, buffer); err != nil || !bytes.Equal(buffer[:n], kernelFrame(c.command, 0x8A, 6, 0xFC, 0xF3)) {
			t.Errorf("sent % X, %v", buffer, err)
		}

		for _, frame := range [][]byte{
			kernelFrame(c.message, 0xA5, 0x80, 0x0F), kernelFrame(c.message-1, 1), kernelFrame(c.message^unix.CAN_EFF_FLAG, 2),
			kernelFrame(c.message|unix.CAN_RTR_FLAG, 3), kernelFrame(c.message|unix.CAN_ERR_FLAG, 4), {5}, kernelFrame(c.message, 0x3B, 0),
		} {
			if _, err := unix.Write(bus, frame); err != nil {
				t.Fatal(err)
			}
		}
		if n, err := conn.Read(buffer, time.Minute); err != nil || !bytes.Equal(buffer[:n], []byte{0xA5, 0x80, 0x0F, 0x3B, 0}) {
			t.Errorf("read % X, %v", buffer[:n], err)
		}
		if allocations := testing.AllocsPerRun(3, func() {
			if n, err := conn.Read(buffer, time.Millisecond); n != 0 || err != nil {
				t.Errorf("a timeout gave %d, %v", n, err)
			}
		}); allocations > 0 {
			t.Errorf("%v allocations in a read", allocations)
		}
		_ = unix.Close(bus)
		if _, err := conn.Read(buffer, time.Minute); err == nil || conn.Close() != nil {
			t.Error("a closed bus went unnoticed")
		}
	}
}

func TestAnAdapterThatIsUnpluggedFailsItsConnections(t *testing.T) {
	master, slave, err := sim.OpenPTY()
	if err != nil {
		t.Fatal(err)
	}
	conn, err := DialSLCAN(t.Context(), slave.Name(), acquire.Line{Baud: 115200, DataBits: 8}, 125000, Address{1, 2})
	if err != nil {
		t.Fatal(err)
	}
	_, _ = master.WriteString("\a" + strings.Repeat("t", 99) + "\rt0031FF\rt00")
	_, _ = master.WriteString("23A5800F1234\r")
	buffer := make([]byte, 64)
	if n, err := conn.Read(buffer, time.Minute); err != nil || !bytes.Equal(buffer[:n], []byte{0xA5, 0x80, 0x0F}) {
		t.Errorf("read % X, %v", buffer[:n], err)
	}
	_, _ = master.Close(), slave.Close()
	if _, err := conn.Read(buffer, time.Minute); err == nil || conn.Write([]byte{0}) == nil {
		t.Error("no error")
	}
	if err := conn.Close(); err != nil || len(adapters.byPort) > 0 {
		t.Errorf("%v, and %d adapters are left", err, len(adapters.byPort))
	}
}

// FuzzSLCAN checks that a line that is read says what would be written for it.
func FuzzSLCAN(f *testing.F) {
	for _, line := range []string{"t1103A5800F", "T0000123423b00", "t1100EA5F", "t1109", "r1100", "t1103A5800", "T000001101FF"} {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if id, data, ok := parseLine(new([MaxData]byte), line); ok {
			again := bytes.TrimSuffix(appendLine(nil, id, data), []byte("\r"))
			if len(again) > len(line) || !bytes.EqualFold(again, line[:len(again)]) {
				t.Fatalf("%q was read as %q", line, again)
			}
		}
	})
}
