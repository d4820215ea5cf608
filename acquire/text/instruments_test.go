package text_test

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/testkit/simtest"
)

// example is what an instrument sends, by itself or in reply, and what is to be stored.
type example struct {
	sends   string
	replies replies
	want    string
}

func reply(request, text, want string) example {
	return example{replies: replies{request: text + "\r\n", "*IDN?\n": "DMM\n", "I4\r\n": "I4 A \"1\"\r\n"}, want: want}
}

// The head of each description names the sources of its examples.
var examples = map[string][]example{
	"scpi-multimeter": {
		reply("READ?\n", "+12.3456E+0", "voltage=12.3456"),
		reply("READ?\n", "-4.99999500E-01", "voltage=-0.4999995"),
		reply("READ?\n", `-113,"Undefined header"`, "voltage:missing"),
		reply("READ?\n", "+9.90000000E+37", "voltage:overrange"),
		reply("READ?\n", "+9.9E37\r", "voltage:overrange"),
		reply("READ?\n", "+9.910000E+37", "voltage:missing"),
		reply("READ?\n", "+1.00000000E+00,+2.00000000E+00", "voltage:missing"), // a sample count above 1
		reply("READ?\n", "100.01e03 Hz", "voltage:missing"),
	},
	"mt-sics-balance": {
		reply("SI\r\n", "S S     100.00 g", "mass=100"),
		reply("SI\r\n", "S D      -0.07 g", "mass=-0.07"),
		reply("SI\r\n", "S S      3.527 oz", "mass:missing"),
		reply("SI\r\n", "S -       12.5 g", "mass:missing"),
		reply("SI\r\n", "T S     100.00 g", "mass:missing"),
		reply("SI\r\n", "ES", "mass:missing"),
		reply("SI\r\n", "S I", "mass:missing"),
		reply("SI\r\n", "S +", "mass:overrange"),
		reply("SI\r\n", "S -", "mass:underrange"),
	},
	"sartorius-balance": {
		reply("\x1bP\r\n", "N     +   123.56 g  ", "mass=123.56"),
		reply("\x1bP\r\n", "+   1255.7 g  ", "mass=1255.7"),
		reply("\x1bP\r\n", "   111.255 g  ", "mass=111.255"),
		reply("\x1bP\r\n", "N     -   123.56    ", "mass:missing"),
		reply("\x1bP\r\n", "Stat        High    ", "mass:overrange"),
		reply("\x1bP\r\n", "Stat     Err 054    ", "mass:missing"),
		reply("\x1bP\r\n", "Stat     ERR 101    ", "mass:missing"),
		reply("\x1bP\r\n", "Stat     Cal.Ext.   ", "mass:missing"),
		reply("\x1bP\r\n", "   Err 054    ", "mass:missing"),
		reply("\x1bP\r\n", "N     +  123.5[6]g  ", "mass:missing"), // the printer format's unverified digit
		reply("\x1bP\r\n", "G#    +   1255.7 g  ", "mass:missing"),
		reply("\x1bP\r\n", "Nom.  +   200.00 g  ", "mass:missing"),
		reply("\x1bP\r\n", "T2    +    10.00 g  ", "mass:missing"),
		reply("\x1bP\r\n", "+      253 pcs", "mass:missing"),
		reply("\x1bP\r\n", "      Low     ", "mass:underrange"),
	},
	"vaisala-wxt": {
		{replies: replies{
			"0R1\r\n": "0R1,Dn=236D,Dm=283D,Dx=031D,Sn=0.0M,Sm=1.0M,Sx=2.2M\r\n",
			"0R2\r\n": "0R2,Ta=23.6C,Ua=14.2P,Pa=1026.6H\r\n",
			"0R3\r\n": "0R3,Rc=0.10M,Rd=2380s,Ri=0.0M,Hc=0.0M,Hd=0s,Hi=0.0M\r\n",
		}, want: "wind_direction=283 wind_speed=1 temperature=23.6 humidity=14.2 pressure=1026.6 rain=0.1"},
		{replies: replies{
			"0R1\r\n": "0R1,Dn=000#,Dm=000#,Dx=000#,Sn=0.0#,Sm=0.0#,Sx=0.0#\r\n",
			"0R2\r\n": "0R2,Ta=74.6F,Ua=14.7P,Pa=1012.9H\r\n", // Fahrenheit is not taken for Celsius
		}, want: "wind_direction:missing wind_speed:missing humidity=14.7 pressure=1012.9 temperature:missing rain:timeout"},
		{replies: replies{
			"0R1\r\n": "0R1,Dm=000#,Sm=0.1M\r\n",
			"0R2\r\n": "0R2,Ta=12.5C,Tp=13.9C,Ua=0.0#,Pa=1002.4H\r\n",
			"0R3\r\n": "0R3,Rc=0.10M,Rd=0s,Ri=0.0#\r\n",
		}, want: "wind_direction:missing wind_speed=0.1 temperature=12.5 humidity:missing pressure=1002.4 rain=0.1"},
	},
	"gill-anemometer": {
		{sends: "\x02Q,229,002.74,M,00,\x0316", want: "direction=229 speed=2.74"},
		{sends: "\x02A,325,009.31,M,+344.00,+020.63,60,\x0303", want: "direction=325 speed=9.31"},
		{sends: "\x02Q,,000.04,M,00,\x032A", want: "direction:missing speed=0.04"},
		{sends: "\x02Q,999,999.99,M,04,\x031A", want: "direction:error-4 speed:error-4"},
		{sends: "\x02Q,,,M,04,\x0334", want: "direction:error-4 speed:error-4"},
		{sends: "SUS,\x02A,325,009.31,M,+344.00,+020.63,60,\x0303", want: "direction=325 speed=9.31"},
		{sends: "\x02Q,229,002.74,M,51,\x0312", want: "direction=229 speed=2.74"},
		{sends: "\x02A,999,999.99,M,65,\x030D", want: "direction:missing speed:missing"},
		{sends: "\x02Q,229,002.74,N,00,\x0315", want: ""},                                     // knots
		{sends: "\x02Q,+001.59,-002.74,M,00,\x033A", want: "direction:missing speed:missing"}, // UV
		{sends: "\x02Q,-001.59,+002.74,M,00,\x033A", want: "direction:missing speed:missing"},
		{sends: "\x02A,001.59,1,M,00,\x0302", want: "direction:missing speed:missing"}, // tunnel
		{sends: "\x02Q,001.59,1,00,M,\x0312", want: ""},
	},
	"nmea-receiver": {
		{
			sends: "$GPGGA,093802,5213.1439,N,02100.6511,E,2,10,0.9,137.2,M,36.2,M,,*43",
			want:  "latitude=52.219065 longitude=21.010851666666667 quality=2 satellites=10 hdop=0.9 altitude=137.2",
		},
		{sends: "$INRMC,000000.16,A,2200.110899,S,01756.359432,W,9.1,215.11,010814,24.7,W,A*3B", want: "speed=9.1 course=215.11"},
		{sends: `$GPRMC,000000,A,2200.1,S,01756.3,W,9.1,215.11,010814,,,N*45`, want: "speed:missing course:missing"},
		{sends: `\s:mux1,c:1406851200*5B\$GNRMC,000000,A,2200.1,N,01756.3,W,0.0,,010814,,,D,V*26`, want: "speed=0 course:missing"},
		{sends: `$GPGGA,093802,5230.00,N,02115.00,E,1,03,2.5,,,,,,*75`, want: "latitude=52.5 longitude=21.25 quality=1 satellites=3 hdop=2.5 altitude:missing"},
		{sends: `$GPGGA,093802,5230.00,N,02115.00,E,1,09,0.9,450.1,F,36.2,M,,*4D`, want: ""}, // feet
		{sends: `$PGRMC,A,218.8,100,6378137.000,298.257223563,0.0,0.0,0.0,A,3,1,1,4,30*72`, want: ""},
		{sends: "$GPRMC,,V,,,,,,,,,,N*53", want: "speed:missing course:missing"},
	},
	"sdi12-sensor": {
		{replies: replies{"0C2!": "000503\r\n", "0D0!": "0+23.6+29.5+1009.5\r\n"}, want: "temperature=23.6 humidity=29.5 pressure=1009.5"},
		{replies: replies{"0C2!": "000003\r\n", "0D0!": "0\r\n"}, want: "temperature:missing humidity:missing pressure:missing"},
		{replies: replies{"0C2!": "000003\r\n", "0D0!": "000503\r\n"}, want: "temperature:missing humidity:missing pressure:missing"},
	},
	"arduino-csv": {
		{sends: "12,300,17\r\n512,300,17", want: "a0=512 a1=300 a2=17"},
		{sends: "7\r\nnan,ovf,-0.50", want: "a0:missing a1:overrange a2=-0.5"},
		{sends: "7\r\n512,300", want: ""},
		{sends: "7\r\n512,300,17,4", want: ""},
	},
}

func TestTheReadyDescriptions(t *testing.T) {
	for name, examples := range examples {
		t.Run(name, func(t *testing.T) {
			c, err := config.Load(filepath.Join("../../configs/instruments", name+".toml"))
			if err != nil || c.NotReady != nil || len(c.Warnings) > 0 {
				t.Fatal(err, c)
			}
			d := c.Devices[0]
			synctest.Test(t, func(t *testing.T) {
				for _, e := range examples {
					if b := benchOf(t, d, e.replies); e.sends == "" {
						b.expect(b.poll(), e.want)
					} else {
						b.say(ms, e.sends+"\r\n")
						b.expect(b.stream(time.Second), e.want)
					}
				}
				simulated := simtest.NewBench(t, d.Entry.Model, d.Settings, d.Entry.Simulate(d.Settings)).Poll(t.Context())
				if len(simulated) != len(d.Driver.Channels()) || slices.ContainsFunc(simulated, func(r acquire.Reading) bool { return !r.Status.HasValue() }) {
					t.Errorf("the simulator gives %s", describe(simulated))
				}
			})
		})
	}
}

func TestAWrongDescriptionNamesLineAndRemedy(t *testing.T) {
	const entries = "read = [\n{ send = 'A', match = '{a V}' },\n"
	for keys, want := range map[string]string{
		"":                                `:1: device "d": read: missing (add`,
		"read = [{ match = 'OK' }]":       `:5: device "d": read: no template names a number (put`,
		entries + "{ match = '{b' }]":     `:7: device "d": read 2: match: "{b": a { is not closed (add }`,
		entries + "{ mach = '{b}' }]":     `:7: device "d": read 2: unknown key "mach" (did you mean "match"?)`,
		entries + "{ match = '{a mV}' }]": `:7: device "d": read 2: match: "a" has the units "V" and "mV" (give`,
		entries + "{ send = 'B', match = '{a V}' }]":      `:7: device "d": read 2: match: an earlier request reads "a" too (give`,
		entries + "{ match = 'X', checksum = 'crc' }]":    `:7: device "d": read 2: checksum: "crc" is unknown (use "xor"`,
		entries + "{ match = '$*{}', checksum = 'xor' }]": `:7: device "d": read 2: match: "$*{}" never matches`,
		entries + "]\nerrors = { E = 'ok' }":              `:8: device "d": errors: "E": "ok" is no status (use overrange`,
		entries + "]\nterminator = '\\r\\n'":              `:8: device "d": terminator: "\\r\\n" would be sent letter by letter (use`,
		entries + "]\nserial_number = '1'":                `:8: device "d": serial_number: daq cannot ask for it (add`,
		entries + "]\n[[job]]\ndevice = 'd'":              `:8: job "d": schedule: missing, and`,
		"read = [{ match = '{a}', wait = '1s' }]":         `:5: device "d": read 1: wait: is a pause between requests`,
	} {
		if _, err := device(keys); err == nil || !strings.Contains(err.Error(), "daq.toml"+want) {
			t.Errorf("%s\ngot  %v\nwant %s", keys, err, want)
		}
	}
}

func TestDecode(t *testing.T) {
	for _, c := range []struct{ keys, file, want string }{
		{number, "1\r\n\r\nx\n2\r3", `1:a=1 | offset 5: line 3 matches no template: "x" | 4:a=2 | 5:a=3`},
		{number + "terminator = ';'", "1;2;", "1:a=1 | 2:a=2"},
		{`read = [{ match = "{a:hex2}{b:hex4}" }]`, "\x0010001F\n", "1:a=16 | 1:b=31"},
		{`read = [{ match = "N {a} g" }]`, "N 2 kg", `offset 0: line 1 matches no template: "N 2 kg": it has "kg" in place of "g"`},
		{number, "\ufeff1\n", "1:a=1"},
		{number, "\xff\xfe1\x00\n\x00", "1:a=1"},
		{twoRequests, "1\n2\n3\n>A?\n4\n", "1:a=1 | 2:b=2 | 3:a=3 | 5:a=4"},
		{heading, "$PSXN,20,1,0,0,0*3A\n$INHDT,218.26,T*1A\n$INHDT,218.27,T*1A\n", "2:a=218.26 | 3:a:checksum"},
		{heading, "$PSXN,20,1,0,0,0*3A\n", `line 1 matches no template: "$PSXN,20,1,0,0,0*3A"`},
	} {
		d, _ := device(c.keys)
		var rows []string
		err := d.Driver.(acquire.Decoder).Decode(strings.NewReader(c.file), func(row acquire.Decoded) error {
			reading := describe([]acquire.Reading{{Channel: row.Channel, Value: row.Value, Status: row.Status}})
			rows = append(rows, cmp.Or(row.Problem, fmt.Sprint(row.Record, ":", reading)))
			return nil
		})
		if got := strings.Join(rows, " | "); err != nil || got != c.want {
			t.Errorf("%q: got %s (%v), want %s", c.file, got, err, c.want)
		}
	}
}
