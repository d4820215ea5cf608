package plcd_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/daq/daq/codec/plcd"
)

func withCRC(body string) string { return fmt.Sprintf("%s\t0x%04X", body, plcd.CRC([]byte(body+"\t"))) }

func value(text string) plcd.Reply { return plcd.Reply{Value: []byte(text)} }

// replies has the manual's three lines with a CRC, then the forms of its table.
var replies = []struct {
	line string
	name plcd.Name
	text string
}{
	{"DS_FbMeasAVG:05\t0xE4ED", plcd.MeasAVG, "05"},
	{"DS_FbSerialNr:987654\t0x02DF", plcd.SerialNr, "987654"},
	{"DS_FbStartMeas\t0xBE37", plcd.StartMeas, ""},
	{withCRC("DS_FbSerialNr : 123456"), plcd.SerialNr, "123456"},
	{withCRC("DS_FbType : 800 Axx"), plcd.Type, "800 Axx"},
	{withCRC("DS_FbSpectral:UVA+"), plcd.Spectral, "UVA+"},
	{withCRC("DS_FbFirmware : 01.03.25"), plcd.Firmware, "01.03.25"},
	{withCRC("DS_FbReset "), plcd.Reset, ""},
	{withCRC("DS_FbCalibDate : 01.01.2020"), plcd.CalibDate, "01.01.2020"},
	{withCRC("DS_FbMeasResult: 1.2345E+01"), plcd.MeasResult, "1.2345E+01"},
	{withCRC("DS_FbDataMode:1"), plcd.DataMode, "1"},
	{withCRC("DS_FbUnit: mW/cm\xb2"), plcd.Unit, "mW/cm²"},
	{withCRC("DS_FbUnit: mW/cm²"), plcd.Unit, "mW/cm²"},
	{withCRC("DS_FbRange: 10000"), plcd.Range, "10000"},
	{withCRC("DS_FbContTime: 05m"), plcd.ContTime, "05m"},
	{withCRC("DS_FbMeasAVG: 04"), plcd.MeasAVG, "04"},
}

func TestTheManualsReplies(t *testing.T) {
	if crc := plcd.CRC([]byte("123456789")); crc != 0xFEE8 {
		t.Errorf("the check value is %#x", crc)
	}
	for _, c := range replies {
		reply, err := plcd.Parse([]byte(c.line))
		if text := string(reply.AppendText(nil)); err != nil || !reply.Is(c.name) || text != c.text {
			t.Errorf("%q: %q is %q, %v", c.line, reply.Name, text, err)
		}
		for bit := range 8 * (strings.IndexByte(c.line, '\t') + 1) {
			damaged := []byte(c.line)
			damaged[bit/8] ^= 1 << (bit % 8)
			if reply, err := plcd.Parse(damaged); err == nil || reply.Value != nil {
				t.Errorf("%q passes", damaged)
			}
		}
	}
}

func TestLinesThatAreNoReply(t *testing.T) {
	for line, want := range map[string]error{
		"NACK:No such command!":   plcd.ErrRefused,
		"DS_MeasAVG:05!?":         plcd.ErrEcho,
		"DS_Reset":                plcd.ErrEcho,
		"DS_FbMeasAVG:06\t0xE4ED": plcd.ErrChecksum,
		"DS_FbMeasAVG:05\t0xE4E":  plcd.ErrMalformed,
		"DS_FbMeasAVG:05\t0xE4EG": plcd.ErrMalformed,
		"DS_FbMeasAVG:05":         plcd.ErrMalformed,
		"DS_bMeasAVG:05\t0xE4ED":  plcd.ErrMalformed,
		"":                        plcd.ErrMalformed,
	} {
		if _, err := plcd.Parse([]byte(line)); !errors.Is(err, want) {
			t.Errorf("%q: %v, want %v", line, err, want)
		}
	}
}

func TestCommands(t *testing.T) {
	got := plcd.AppendReset(plcd.AppendSet(plcd.AppendQuery(nil, plcd.MeasResult), plcd.MeasAVG, "05"))
	if string(got) != "DS_MeasResult?\r\nDS_MeasAVG:05!?\r\nDS_Reset\r\n" {
		t.Errorf("%q", got)
	}
}

func TestCutSeparatesNoiseFromTheNextReply(t *testing.T) {
	noise := strings.Repeat("x", 200)
	data := []byte("DS_FbA\r\n\x00DS_FbB:1.DS_FbC\nxNACK:\r" + noise + "DS_Fb")
	var lines []string
	for line, size := plcd.Cut(data); size > 0; line, size = plcd.Cut(data) {
		lines, data = append(lines, string(line)), data[size:]
	}
	if want := []string{"DS_FbA", "", "\x00", "DS_FbB:1.", "DS_FbC", "x", "NACK:", noise}; !slices.Equal(lines, want) || string(data) != "DS_Fb" {
		t.Errorf("%q, leaving %q", lines, data)
	}
}

func TestFloats(t *testing.T) {
	for text, want := range map[string][2]float64{
		"1.2345E+01": {12.345, 0.001}, "-2.0000e-03": {-0.002, 1e-7}, "050.1": {50.1, 0.1}, "+7": {7, 1},
	} {
		if got, resolution, ok := value(text).Float(); !ok || [2]float64{got, resolution} != want {
			t.Errorf("%s: %v in steps of %v, %v", text, got, resolution, ok)
		}
	}
	for _, text := range []string{"", "NaN", "Inf", "0x1p4", "1_0", "1,5", "1.0E", "1E999", "--1", "1.2.3", "1 mW"} {
		if got, _, ok := value(text).Float(); ok {
			t.Errorf("%q passes as %v", text, got)
		}
	}
}

func TestIntervals(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"01s": time.Second, "59s": 59 * time.Second, "01m": time.Minute, "59m": 59 * time.Minute, "24h": 24 * time.Hour,
	} {
		sent, _ := plcd.AppendInterval(nil, want)
		if got, ok := value(text).Interval(); !ok || got != want || string(sent) != text {
			t.Errorf("%s: %v, sent as %q", text, got, sent)
		}
	}
	for _, text := range []string{"00s", "90s", "25h", "1500ms", "-1s", "5"} {
		length, _ := time.ParseDuration(text)
		_, sendable := plcd.AppendInterval(nil, length)
		if _, readable := value(text).Interval(); readable || sendable {
			t.Errorf("%s: readable %v, sendable %v", text, readable, sendable)
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	buffer := make([]byte, 0, 200)
	for _, c := range replies {
		data := []byte(c.line + "\r\n")
		allocations := testing.AllocsPerRun(10, func() {
			line, _ := plcd.Cut(data)
			reply, _ := plcd.Parse(line)
			_, _ = plcd.Parse(line[:len(line)-1])
			reply.Is(c.name)
			reply.Float()
			reply.Int()
			reply.Interval()
			buffer, _ = plcd.AppendInterval(plcd.AppendSet(reply.AppendText(buffer[:0]), c.name, "05"), time.Hour)
		})
		if allocations != 0 {
			t.Errorf("%q: %v allocations", c.line, allocations)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range replies {
		f.Add(c.line + "\r\n")
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		line, size := plcd.Cut([]byte(text))
		if size > len(text) || len(line) > size || size == 0 && len(text) > 204 {
			t.Fatalf("a line of %d bytes in %d", len(line), size)
		}
		if _, err := plcd.Parse(line); err == nil {
			body := string(line[:strings.LastIndexByte(string(line), '\t')])
			if !strings.EqualFold(withCRC(body)[len(body):], strings.TrimRight(string(line[len(body):]), " ")) {
				t.Fatalf("%q passes", line)
			}
		}
		// Random text seldom passes the CRC, so it is also tried as a value.
		reply, err := plcd.Parse([]byte(withCRC("DS_FbMeasResult:" + text)))
		if err != nil || !utf8.Valid(reply.AppendText(nil)) {
			t.Fatalf("%q: %v", reply.AppendText(nil), err)
		}
		if number, resolution, ok := reply.Float(); ok && (math.IsNaN(number) || math.IsInf(number, 0) || resolution <= 0) {
			t.Fatalf("%v in steps of %v", number, resolution)
		}
		if length, ok := reply.Interval(); ok {
			if _, ok := plcd.AppendInterval(nil, length); !ok {
				t.Fatalf("%v cannot be sent back", length)
			}
		}
	})
}
