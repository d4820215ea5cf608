package probe

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	gsicodec "github.com/daq/daq/codec/gsi"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/drivers"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// tuned is an instrument that hears and is heard at one baud rate only.
type tuned struct {
	wire  *sim.Wire
	baud  int
	heard []byte
	sent  int
}

func (tu *tuned) dial(ctx context.Context, line acquire.Line) (acquire.Conn, error) {
	tu.wire.SetFaults(sim.Faults{Mute: line.Baud != tu.baud})
	conn, err := tu.wire.Dial(ctx)
	return tappedConn{conn, tu, line.Baud}, err
}

type tappedConn struct {
	acquire.Conn
	tuned *tuned
	baud  int
}

func (c tappedConn) Write(p []byte) error {
	if c.tuned.sent += len(p); c.baud == c.tuned.baud {
		c.tuned.heard = append(c.tuned.heard, p...)
	}
	return c.Conn.Write(p)
}

// expectWorkingConfig checks the findings' text, and polls every device that it describes.
func expectWorkingConfig(t *testing.T, tu *tuned, findings []Finding, want string) {
	t.Helper()
	for i := range findings {
		findings[i].Port = "/dev/probed"
	}
	text := Config(findings)
	c, err := config.Parse("daq.toml", []byte(text))
	if err != nil || c.NotReady != nil || !strings.Contains(text, want) {
		t.Fatalf("want %q in\n%s\n%v", want, text, err)
	}
	for _, d := range c.Devices {
		bus := acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) { return tu.dial(ctx, d.Settings.Line) })
		device := &acquire.Device{Driver: d.Driver, Bus: bus, Sink: &simtest.Recorder{}}
		if readings := device.Poll(t.Context()); len(readings) == 0 || !readings[0].Status.HasValue() {
			t.Errorf("%s reads %v", d.Name, readings)
		}
	}
}

func TestListeningFindsAStreamAndSendsNothing(t *testing.T) {
	for baud, want := range map[int]string{38400: "driver = \"gsv3\"\nport = \"/dev/probed\"\n\n", 9600: "baud = 9600"} {
		synctest.Test(t, func(t *testing.T) {
			tu := &tuned{wire: sim.NewWire(gsv3sim.New(gsv3sim.Options{Signal: func(int64) uint16 { return 0xA5A5 }})), baud: baud}
			findings, err := Listen(t.Context(), tu.dial)
			if err != nil || tu.sent > 0 {
				t.Fatalf("sent %d bytes: %v", tu.sent, err)
			}
			expectWorkingConfig(t, tu, findings, want)
		})
	}
}

func TestASilentGSV3HearsOneHarmlessByte(t *testing.T) {
	for _, baud := range append([]int{38400}, otherGSV3Bauds...) {
		synctest.Test(t, func(t *testing.T) {
			amplifier := gsv3sim.New(gsv3sim.Options{})
			amplifier.Hear(time.Now(), []byte{0x23}) // stop
			tu := &tuned{wire: sim.NewWire(amplifier), baud: baud}
			if _, err := Listen(t.Context(), tu.dial); !errors.Is(err, ErrNothing) || tu.sent > 0 {
				t.Fatalf("listening sent %d bytes: %v", tu.sent, err)
			}
			findings, err := Ask(t.Context(), tu.dial)
			if err != nil || string(tu.heard) != "\x2b" || len(amplifier.Writes) > 0 {
				t.Fatalf("at %d baud it heard %q: %v", baud, tu.heard, err)
			}
			expectWorkingConfig(t, tu, findings, `driver = "gsv3"`)
		})
	}
}

func TestAFrameAheadOfTheReplyDoesNotHideAGSV3(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		amplifier := gsv3sim.New(gsv3sim.Options{})
		amplifier.Hear(time.Now(), []byte{0x23}) // stop
		wire := sim.NewWire(amplifier)
		wire.SetFaults(sim.Faults{Damage: func(reply []byte) []byte { return append([]byte("\xa5;\x00"), reply...) }})
		findings, err := search(t.Context(), func(ctx context.Context, _ acquire.Line) (acquire.Conn, error) {
			return wire.Dial(ctx)
		}, asking()[:1])
		if len(findings) != 1 {
			t.Errorf("got %v, %v", findings, err)
		}
	})
}

func TestAskingFindsTheOthersAndChangesNoSetting(t *testing.T) {
	sensor, track, edm2, edm7 := plcdsim.New(12), &hsi88sim.Interface{}, gsisim.New(2, 100), gsisim.New(7, 200)
	meters := gmhsim.New(map[uint8]*gmhsim.Meter{
		1: {Unit: gmhsim.RelativeHumidity}, 2: {Unit: gmhsim.Celsius}, 11: {Unit: gmhsim.Millibar}, 21: {Unit: gmhsim.Celsius},
	})
	for _, c := range []struct {
		instrument sim.Instrument
		baud       int
		want       string
	}{
		{sensor, 115200, `driver = "plcd"`},
		{geocomsim.New(), 19200, "driver = \"geocom\"\nport = \"/dev/probed\"\nbaud = 19200"},
		{track, 9600, `driver = "hsi88"`},
		{meters, 4800, "channels = { humidity = 1, temperature = 2, pressure = 11, temperature_21 = 21 }"},
		{sim.Shared{edm2, edm7}, 2400, "name = \"gsi-2\"\ndriver = \"gsi\"\nport = \"/dev/probed\"\naddress = 7"},
	} {
		synctest.Test(t, func(t *testing.T) {
			tu := &tuned{wire: sim.NewWire(c.instrument), baud: c.baud}
			writes := func() int { return sensor.Writes + track.Writes + edm2.Changes + edm7.Changes }
			before := writes()
			findings, err := Ask(t.Context(), tu.dial)
			if err != nil || writes() != before {
				t.Fatalf("%s: %d settings written: %v", c.want, writes()-before, err)
			}
			expectWorkingConfig(t, tu, findings, c.want)
		})
	}
}

func TestEveryVariantIsFound(t *testing.T) {
	for driver, c := range map[string]struct {
		variants   map[string]func(acquire.Settings) sim.Instrument
		keys, want string
	}{
		"gsv3":   {gsv3sim.Variants, "", `driver = "gsv3"`},
		"gsi":    {gsisim.Variants, "address = 3", "address = 3"},
		"gmh":    {gmhsim.Variants, "channels = { temperature = 1, pressure = 11 }", " = 11 }"},
		"hsi88":  {hsi88sim.Variants, "", `driver = "hsi88"`},
		"geocom": {geocomsim.Variants, "", `driver = "geocom"`},
		"plcd":   {plcdsim.Variants, "", `driver = "plcd"`},
	} {
		for name, simulate := range c.variants {
			if driver == "gsi" && name == "no identity" || name == "no version" {
				continue // that is what they are recognised by
			}
			t.Run(driver+","+name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					entry, _ := drivers.Find(driver)
					instrument := simulate(simtest.Settings(entry.Model, c.keys))
					if driver == "gsv3" {
						instrument.Hear(time.Now(), []byte{0x23}) // stop
						time.Sleep(time.Second)
					}
					tu := &tuned{wire: sim.NewWire(instrument), baud: entry.Line.Baud}
					findings, err := Ask(t.Context(), tu.dial)
					if err != nil || len(findings) != 1 {
						t.Fatalf("got %d findings: %v", len(findings), err)
					}
					expectWorkingConfig(t, tu, findings, c.want)
				})
			})
		}
	}
}

func TestAnEmptyPortHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tu := &tuned{wire: sim.NewWire(sim.Shared{})}
		if findings, err := Ask(t.Context(), tu.dial); !errors.Is(err, ErrNothing) {
			t.Errorf("got %v, %v", findings, err)
		}
	})
}

func TestADistomatThatIsSlowToWakeIsFoundAtItsAddress(t *testing.T) {
	for _, startUp := range []time.Duration{time.Second, 4 * time.Second, 10 * time.Second} {
		for _, address := range []int{0, 9} {
			synctest.Test(t, func(t *testing.T) {
				edm := gsisim.New(address, 100)
				edm.StartUp = startUp
				edm.Hear(time.Now(), gsicodec.AppendCommand(nil, address, "b", "\r\n")) // off
				tu := &tuned{wire: sim.NewWire(edm), baud: 2400}
				findings, err := Ask(t.Context(), tu.dial)
				if err != nil {
					t.Fatal(err)
				}
				expectWorkingConfig(t, tu, findings, fmt.Sprint("address = ", address))
			})
		}
	}
}

func TestTheSerialNumberIsFilledInAndNoSettingChanges(t *testing.T) {
	amplifier, sensor := gsv3sim.New(gsv3sim.Options{}), plcdsim.New(12)
	meters := gmhsim.New(map[uint8]*gmhsim.Meter{1: {Unit: gmhsim.Celsius, Serial: 0x1234ABCD}})
	for baud, instrument := range map[int]sim.Instrument{38400: amplifier, 115200: sensor, 4800: meters} {
		synctest.Test(t, func(t *testing.T) {
			tu := &tuned{wire: sim.NewWire(instrument), baud: baud}
			findings, err := Ask(t.Context(), tu.dial)
			if err != nil || Identify(t.Context(), tu.dial, &findings[0]) != nil || len(amplifier.Writes)+sensor.Writes > 0 {
				t.Fatalf("at %d baud: %v", baud, err)
			}
			want := map[int]string{38400: "21350417", 4800: "1234ABCD"}[baud]
			expectWorkingConfig(t, tu, findings, `serial_number = "`+want)
			expectWorkingConfig(t, tu, findings, "# [http]")
		})
	}
}
