package modbus_test

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/simtest"
)

const python = "/usr/bin/python3" // Debian's own, which sees its packages

// startPymodbus returns the port of testdata/server.py.
func startPymodbus(t *testing.T, transport string) string {
	if err := exec.CommandContext(deadline.Context(t), python, "-c", "import pymodbus, serial_asyncio").Run(); err != nil {
		t.Skip("pymodbus is missing (scripts/test installs it)")
	}
	server := exec.CommandContext(deadline.Context(t), python, "testdata/server.py", transport)
	server.Stderr = os.Stderr
	_, _ = server.StdinPipe() // it closes even if the test is killed; Start reports a failure
	out, _ := server.StdoutPipe()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	port, err := bufio.NewReader(out).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(port)
}

// everyTypeAndOrder returns the keys for all that the server has, and what a poll must give.
func everyTypeAndOrder() (keys, want string) {
	var registers, readings []string
	add := func(name, keys string, value any) {
		registers = append(registers, fmt.Sprintf("{ name = %q, %s }", name, keys))
		readings = append(readings, fmt.Sprint(name, "=", value))
	}
	values := []float64{-1234, 51234, -123456789, 4012345678, 998.63, -6378137.123456789, -1234567890123456, 0xFEDCBA9876543000}
	for table, address := range map[string]int{"holding": 0, "input": 1000} {
		for i, kind := range []modbus.Type{"int16", "uint16", "int32", "uint32", "float32", "float64", "int64", "uint64"} {
			for _, order := range []string{"ABCD", "CDAB", "BADC", "DCBA"} {
				add(fmt.Sprint(table, kind, order), fmt.Sprintf("%s = %d, type = %q, order = %q", table, address, kind, order), values[i])
				address += kind.Size()
			}
		}
	}
	for table, set := range map[string][]int{"coil": {0, 2, 9}, "discrete": {1, 8, 10}} {
		for address := range 11 {
			add(fmt.Sprint(table, address), fmt.Sprint(table, " = ", address), min(slices.Index(set, address)+1, 1))
		}
	}
	return "registers = [" + strings.Join(registers, ",\n") + "]", strings.Join(readings, " ")
}

func TestAgainstPymodbus(t *testing.T) {
	for transport, framing := range map[string]string{"tcp": "", "rtu": "", "rtu-over-tcp": "framing = 'rtu'"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			port := startPymodbus(t, transport)
			var bus *acquire.Bus
			open := func(keys string) *device {
				c, err := parse(fmt.Sprintf("port = %q\n%s\n%s", port, framing, keys))
				if err != nil {
					t.Fatal(err)
				}
				if bus == nil {
					bus = acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
						return acquire.Dial(ctx, port, c.Devices[0].Settings.Line)
					})
					t.Cleanup(bus.Close)
				}
				return &device{Device: &acquire.Device{Driver: c.Devices[0].Driver, Bus: bus, Sink: &simtest.Recorder{}}, t: t}
			}
			const patient = "timeout = '10s'\n" // for a busy machine
			keys, want := everyTypeAndOrder()
			first := open(patient + keys)
			expect(t, first.poll(), want)
			expect(t, open(patient+"address = 2\n"+holding(500, 501)).poll(), "r500=2 r501:error-2")
			expect(t, open("timeout = '100ms'\naddress = 3\n"+holding(500)).poll(), "r500:timeout")
			expect(t, first.poll(), want)
		})
	}
}
