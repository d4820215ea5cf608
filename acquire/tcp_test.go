package acquire_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/testkit/simtest"
)

// confused reads three bytes and blames the baud rate.
type confused struct{ echoDriver }

func (*confused) Connect(ctx context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	for range 3 {
		if _, err := port.Read(ctx, make([]byte, 1), 100*tick); err != nil {
			return "", err
		}
	}
	return "", acquire.ErrSilent
}

func TestADeviceServerInTelnetModeIsNamedAsTheCause(t *testing.T) {
	for first, isTelnet := range map[string]bool{"\xff\xfb\x01\xff\xfb\x03": true, "\xff\xfd\x00": true, "\xff\xfb\xa5\x80": false} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			if client, err := listener.Accept(); err == nil {
				_, _ = io.WriteString(client, first)
				_, _ = io.Copy(io.Discard, client)
				_ = client.Close()
			}
			_ = listener.Close()
		}()
		// On this line the parity check alters the bytes before the driver sees them.
		line := acquire.Line{Baud: 2400, DataBits: 7, Parity: 'E', StopBits: 1}
		device := &acquire.Device{Driver: &confused{}, Sink: &simtest.Recorder{}, Bus: acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
			return acquire.Dial(ctx, "tcp://"+listener.Addr().String(), line)
		})}
		device.Poll(t.Context())
		if _, _, fault := device.State(); fault == nil || strings.Contains(fault.Error(), "telnet") != isTelnet {
			t.Errorf("after %q: %v", first, fault)
		}
	}
}

// silentAtFirst is a driver whose instrument misses the first attempts to connect.
type silentAtFirst struct {
	echoDriver
	misses int
}

func (d *silentAtFirst) Connect(_ context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	if d.misses--; d.misses >= 0 {
		return "", cmp.Or(port.Write([]byte("?")), acquire.ErrSilent)
	}
	return "awake", nil
}

func TestACommandWaitsForAGatewayButNotForASerialPort(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	gateway := acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
		conn, err := acquire.Dial(ctx, "tcp://"+listener.Addr().String(), acquire.Line{})
		return struct{ acquire.Conn }{conn}, err // wrapped, as by a station
	})
	for bus, want := range map[*acquire.Bus]error{gateway: acquire.UsageError("no value"), newRig().bus: acquire.ErrSilent} {
		device := &acquire.Device{Driver: &silentAtFirst{misses: 3}, Sink: &simtest.Recorder{}, Bus: bus}
		if _, err := device.Command(t.Context(), "set", nil); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}
