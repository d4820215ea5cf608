package probe

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/internal/instrument/sim"
)

// talker sends the same lines every second.
type talker struct {
	lines string
	due   time.Time
}

func (ta *talker) Hear(time.Time, []byte) {}
func (ta *talker) PowerCycle(time.Time)   {}

func (ta *talker) Speak(now time.Time, dst []byte) []byte {
	if now.Before(ta.due) {
		return dst
	}
	ta.due = now.Add(time.Second)
	return append(dst, ta.lines...)
}

func TestListeningFindsNMEAAndLinesOfNumbers(t *testing.T) {
	const (
		gga = "$GPGGA,093802,5213.1439,N,02100.6511,E,2,10,0.9,137.2,M,36.2,M,,*43\r\n"
		rmc = "$GPRMC,093802,A,5213.1439,N,02100.6511,E,000.0,226.0,160305,004.2,E,D*15\r\n"
	)
	for _, c := range []struct {
		lines string
		baud  int
		want  string
	}{
		{rmc + gga + "$PGRMM,WGS 84*06\r\n", 4800, "baud = 4800\nread = [\n  { checksum = \"xor\", match = \"$...GGA,{},{latitude:latitude deg}"},
		{rmc, 9600, `"$...RMC,{},A,{latitude:latitude deg}`},
		{"$HEHDT,218.26,T\n", 9600, `{ match = "$...HDT,{heading deg},T" }`},
		{"$PSXN,22,0.03,-0.80*1F\r\n", 38400, `"$PSXN,{value1},{value2},{value3}"`},
		{"512, 3.5e-2,-17\r\n", 115200, `"{value1},{value2},{value3}"`},
		{"-1.25 4.5\r\n10.00\t-4.5\r\n", 38400, `"{value1} {value2}"`},
		{"1,NAN,,,2\n1,2,3,4,5\n", 9600, `"{value1},{value2},{value3},{value4},{value5}" },` + "\n]"},
		{"1,5;2\r", 9600, `"{value1:comma};{value2:comma}"`},
		{"Temp:  21.5 C\nA0=3 {ok}\n", 9600, `"A0={a0}\\{ok}" },` + "\n  # heard: Temp:  21.5 C\n" + `  { match = "Temp:{temp} C" }`},
		{"\x02Q,229,002.74,M,00,\x0316\r\n", 9600, `checksum = "xor", match = "Q,{value1},{value2},M,{value3},"`},
	} {
		synctest.Test(t, func(t *testing.T) {
			tu := &tuned{wire: sim.NewWire(&talker{lines: c.lines}), baud: c.baud}
			findings, err := Listen(t.Context(), tu.dial)
			if err != nil || tu.sent > 0 {
				t.Fatalf("%q: sent %d bytes: %v", c.lines, tu.sent, err)
			}
			expectWorkingConfig(t, tu, findings, c.want)
		})
	}
}

func TestTextWithoutNumbersIsNoInstrument(t *testing.T) {
	for _, lines := range []string{"login:\r\n", strings.Repeat("\xfe1\x80\n", 20)} {
		synctest.Test(t, func(t *testing.T) {
			tu := &tuned{wire: sim.NewWire(&talker{lines: lines}), baud: 9600}
			if findings, err := Listen(t.Context(), tu.dial); !errors.Is(err, ErrNothing) {
				t.Errorf("%q: found %v, %v", lines, findings, err)
			}
		})
	}
}
