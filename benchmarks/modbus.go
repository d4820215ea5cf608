//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/store"
)

const modbusDevices, modbusRegisters = 100, 20

// Telegraf keeps its defaults but for the intervals, and sends uncompressed, as daq does to this machine.
const telegrafModbusConfig = `
[agent]
  interval = "1s"
  flush_interval = "1s"
[[outputs.influxdb_v2]]
  urls = [%q]
  bucket = %q
  content_encoding = "identity"
`

const telegrafModbusInput = `
[[inputs.modbus]]
  name = "bench"
  name_override = %q
  controller = %q
  configuration_type = "request"
  [[inputs.modbus.request]]
    slave_id = 1
    register = "holding"
    byte_order = "ABCD"
    fields = [%s]
`

// modbusFleet is instruments that each have a TCP port, and whose registers wander.
type modbusFleet struct {
	listeners []net.Listener
	replies   atomic.Int64
	closed    atomic.Bool
}

func newModbusFleet() (*modbusFleet, error) {
	f := &modbusFleet{}
	for seed := range uint64(modbusDevices) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			f.close()
			return nil, err
		}
		f.listeners = append(f.listeners, listener)
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				go f.serve(conn, seed)
			}
		}()
	}
	return f, nil
}

func (f *modbusFleet) serve(conn net.Conn, seed uint64) {
	defer func() { _ = conn.Close() }()
	frame, random := modbus.TCP.AppendRequest(nil, modbus.Request{}), rand.New(rand.NewPCG(seed, 1))
	for {
		if _, err := io.ReadFull(conn, frame); err != nil || f.closed.Load() {
			return
		}
		request, _ := modbus.TCP.ParseRequest(frame)
		body := []byte{request.Unit, byte(request.Table), byte(request.DataSize())}
		for i := range request.Count {
			body = append(body, byte(i), byte(random.IntN(16)))
		}
		if _, err := conn.Write(modbussim.Frame(modbus.TCP, request.Transaction, body)); err != nil {
			return
		}
		f.replies.Add(1)
	}
}

func (f *modbusFleet) close() {
	f.closed.Store(true)
	for _, listener := range f.listeners {
		_ = listener.Close()
	}
}

// modbusLogger is a program that polls a fleet. Its measurements are named PREFIX0, PREFIX1 and so on.
type modbusLogger struct {
	name string
	// Its config is the head, and a device for each name, port and list of registers.
	head, device, register string
	args                   []string // before the config's file
	synced                 bool
}

func (l *lab) modbus() error {
	const device = "[[device]]\nname = %q\ndriver = 'modbus'\nport = %q\nregisters = [%s]\n[[job]]\ndevice = %[1]q\nschedule = '@every 1s'\n"
	const register = "{ name = 'r%d', holding = %[1]d, type = 'int16', scale = 0.1 },"
	daq, influx := []string{l.program("daq"), "run", "-c"}, fmt.Sprintf("[influxdb]\nurl = %q\nbucket = %q\n", l.influx.URL, l.influx.Bucket)
	loggers := []modbusLogger{
		{"daq, stored", "station = 'bench'\n", device, register, daq, false},
		{"daq, stored and synced", "station = 'bench'\n" + influx, device, register, daq, true},
	}
	if l.baseline != "" {
		loggers = append(loggers, modbusLogger{"the baseline's daq, stored and synced", loggers[1].head, device, register, []string{l.baseline, "run", "-c"}, true})
	}
	if _, err := exec.LookPath("telegraf"); err == nil {
		loggers = append(loggers, modbusLogger{
			"Telegraf, memory buffer", fmt.Sprintf(telegrafModbusConfig, l.influx.URL, l.influx.Bucket), telegrafModbusInput,
			"{ name = 'r%d', address = %[1]d, type = 'INT16', scale = 0.1, output = 'FLOAT64' },", []string{"telegraf", "--config"}, true,
		})
	}
	results := make([][]result, len(loggers))
	for range l.rounds {
		for i, program := range loggers {
			r, err := l.measureModbus(program)
			if err != nil {
				return fmt.Errorf("%s: %w", program.name, err)
			}
			results[i] = append(results[i], r)
		}
	}
	heading("logger", "% of a core", "peak MiB", "values lost")
	for i, rounds := range results {
		slices.SortFunc(rounds, func(a, b result) int { return cmp.Compare(a.cpu, b.cpu) })
		peak, lost := 0.0, int64(0)
		for _, r := range rounds {
			peak, lost = max(peak, r.peakMiB), lost+r.sent-r.got
		}
		const percent = 100.0 * modbusDevices * modbusRegisters / 1e6
		row("%s | %.2f (%.2f to %.2f) | %.1f | %d", loggers[i].name,
			rounds[l.rounds/2].cpu*percent, rounds[0].cpu*percent, rounds[l.rounds-1].cpu*percent, peak, lost)
	}
	return nil
}

// measureModbus leaves out the first seconds, in which programs start up and connect.
func (l *lab) measureModbus(program modbusLogger) (r result, err error) {
	f, err := newModbusFleet()
	if err != nil {
		return r, err
	}
	defer f.close()
	dir := l.scratch()
	s := station{lab: l, dir: dir, prefix: "m" + filepath.Base(dir) + "_"}
	var registers, text strings.Builder
	for i := range modbusRegisters {
		fmt.Fprintf(&registers, program.register, i)
	}
	for i, listener := range f.listeners {
		fmt.Fprintf(&text, program.device, s.device(i), "tcp://"+listener.Addr().String(), &registers)
	}
	config := filepath.Join(dir, "daq.toml")
	if err := os.WriteFile(config, []byte(program.head+text.String()), 0o600); err != nil {
		return r, err
	}
	p := command(program.args[0], slices.Concat(program.args[1:], []string{config})...)
	if err := p.Start(); err != nil {
		return r, err
	}
	// Both programs poll at the full second, so the middle of one is a clean cut.
	sleep := func(length time.Duration) {
		time.Sleep(time.Until(time.Now().Add(length).Truncate(time.Second).Add(time.Second / 2)))
	}
	sleep(5 * time.Second)
	early, before := f.replies.Load(), usageOf(p.Process.Pid)
	sleep(l.length)
	measured, after := f.replies.Load()-early, usageOf(p.Process.Pid)
	f.close()
	sleep(4 * time.Second) // for the last values to be forwarded
	if err := p.stop(); err != nil || measured == 0 {
		return r, cmp.Or(err, errors.New("it polled nothing"))
	}
	r.cpu, r.peakMiB = (after.cpu-before.cpu).Seconds()/float64(measured*modbusRegisters)*1e6, after.peakMiB
	if r.sent = f.replies.Load() * modbusRegisters; program.synced {
		r.got, err = l.deliveredValues(s.prefix)
	} else {
		r.got, err = s.storedValues()
	}
	if strings.Contains(program.name, "daq") {
		r.sent -= modbusDevices * modbusRegisters // its first request only shows that the instrument is there
		err = expectAll(r.got, r.sent, err)
	}
	return r, err
}

// deliveredValues counts both daq's field and Telegraf's.
func (l *lab) deliveredValues(prefix string) (total int64, _ error) {
	tables, err := l.influx.Query(`SELECT count(/^(value|r\d+)$/) FROM /^` + prefix + `/`)
	for _, table := range tables {
		for _, cell := range table.Values[0][1:] {
			count, parseErr := strconv.ParseInt(string(cell), 10, 64)
			total, err = total+count, cmp.Or(err, parseErr)
		}
	}
	return total, err
}

func (s station) storedValues() (total int64, _ error) {
	reader, err := store.OpenReader(s.store())
	if err != nil {
		return 0, err
	}
	for block, err := range reader.Blocks(store.Query{}) {
		if err != nil {
			return 0, errors.Join(err, reader.Close())
		}
		for i := range block.Len() {
			if block.Status(i).HasValue() {
				total++
			}
		}
	}
	return total, reader.Close()
}
