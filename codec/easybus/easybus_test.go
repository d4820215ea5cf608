package easybus_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/daq/daq/codec/easybus"
)

func fromHex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func words(list ...uint16) (data []byte) {
	for _, word := range list {
		data = easybus.AppendWord(data, word)
	}
	return data
}

func TestRequestsAreThoseOfTheManualsTables(t *testing.T) {
	// The check bytes, from address 1 on.
	value := []byte{
		61, 2, 23, 124, 105, 86, 67, 128, 149, 170, 191, 212, 193, 254, 235, 127, 106, 85, 64, 43,
		62, 1, 20, 215, 194, 253, 232, 131, 150, 169, 188, 134, 147, 172, 185, 210, 199, 248, 237, 46,
		59, 4, 17, 122, 111, 80, 69, 209, 196, 251,
	}
	unit := []byte{237, 210, 199, 172, 185, 134, 147, 80, 69, 122}
	for i, check := range value {
		if got := easybus.AppendRequest(nil, uint8(i+1), easybus.Value); !bytes.Equal(got, []byte{byte(254 - i), 0, check}) {
			t.Errorf("value at address %d: % d", i+1, got)
		}
	}
	for i, check := range unit {
		if got := easybus.AppendRequest(nil, uint8(i+1), easybus.Unit); !bytes.Equal(got, []byte{byte(254 - i), 242, check, 53, 0, 71}) {
			t.Errorf("unit at address %d: % d", i+1, got)
		}
	}
}

// recorded holds exchanges with a real GMH 3710.
var recorded = []struct {
	query                easybus.Query
	request, reply, want string
}{
	{easybus.Value, "fe003d", "fe0526 710048 f9cf35", "17.43"},
	{easybus.Value, "fe003d", "fe0d1e 70f691 dfed0b", "error 16365"},
	{easybus.Minimum, "fe601a", "fe6501 710048 f931c1", "15.85"},
	{easybus.Maximum, "fe706a", "fe7571 710048 eb32b5", "51.7"},
	{easybus.Status, "fe30ad", "fe3b9c fb007c", "0x400"},
	{easybus.Serial, "fec073", "fec568 cd403c 8f08b2", "0x32407008"},
	{easybus.Unit, "fef2ed 350047", "fef5f8 350047 ff012f", "0x1"},
	{easybus.RangeLow, "fef2ed 4f0067", "fef5f8 4f0067 bf30e3", "-200"},
	{easybus.RangeHigh, "fef2ed 4e0072", "fef5f8 4e0072 9634ec", "850"},
	{179, "fef2ed 4c0058", "fe518d", "unsupported"},
}

func meaning(data []byte) string {
	frame, size, err := easybus.Parse(data)
	number, isNumber := frame.Measurement()
	switch {
	case err != nil || size != len(data) || !frame.Known():
		return fmt.Sprintf("%+v in %d bytes: %v", frame, size, err)
	case frame.Query == easybus.Unsupported:
		return "unsupported"
	case !isNumber:
		return fmt.Sprintf("%#x", frame.Data)
	case number.Failed:
		return fmt.Sprint("error ", number.Code)
	}
	return strconv.FormatFloat(number.Value(), 'f', -1, 64)
}

func TestRecordedExchanges(t *testing.T) {
	for _, c := range recorded {
		if got := easybus.AppendRequest(nil, 1, c.query); !bytes.Equal(got, fromHex(t, c.request)) {
			t.Errorf("request %d: % x", c.query, got)
		}
		reply := fromHex(t, c.reply)
		if got := meaning(reply); got != c.want {
			t.Errorf("%s: %s, want %s", c.reply, got, c.want)
		}
		for n := range len(reply) {
			if _, _, err := easybus.Parse(reply[:n]); !errors.Is(err, easybus.ErrIncomplete) {
				t.Errorf("%d bytes of %s: %v", n, c.reply, err)
			}
		}
		for bit := range 8 * len(reply) {
			damaged := bytes.Clone(reply)
			damaged[bit/8] ^= 1 << (bit % 8)
			if _, _, err := easybus.Parse(damaged); !errors.Is(err, easybus.ErrChecksum) {
				t.Errorf("bit %d of %s: %v", bit, c.reply, err)
			}
		}
	}
}

func TestNumbers(t *testing.T) {
	for want, data := range map[string][]byte{
		"-2048":       words(0x0103, 0),
		"-5.3":        words(0x0103, 1<<14|(2048-53)),
		"0.07":        words(0x0103, 2<<14|(2048+7)),
		"14":          words(0x0103, 3<<14|0x3EB0),
		"error 16049": words(0x0103, 0x3EB1),
		"error 16352": words(0x0103, 16352),
		"error 16353": words(0x0103, 1<<14|16353),
		"error 16383": words(0x0103, 0xFFFF),
		"-0.04":       words(0x0105, 0x8DFF, 0xFFFC),
		"0.04":        words(0x010F, 0x8E00, 0x0004), // of variable length, with priority
		"1200":        words(0x0105, 0x6E00, 12),
		"error 0":     words(0x0105, 0x8FF5, 0xE100),
		"12.5":        words(0x01F7, 177<<8, 0x8600, 125), // 12 bytes
	} {
		if got := meaning(data); got != want {
			t.Errorf("% x: %s, want %s", data, got, want)
		}
	}
}

func TestAValueIsTheFloatNearestToItsDecimal(t *testing.T) {
	for decimals := -15; decimals <= 16; decimals++ {
		for digits := int32(-33554432); digits < 100000000; digits += 99991 {
			number := easybus.Measurement{Digits: digits, Decimals: decimals}
			if want, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", digits, -decimals), 64); number.Value() != want {
				t.Fatalf("%+v is %v, want %v", number, number.Value(), want)
			}
		}
	}
}

func TestEveryAddedByteIsCaught(t *testing.T) {
	for _, c := range recorded {
		reply := fromHex(t, c.reply)
		want, _, _ := easybus.Parse(reply)
		for at := len(reply) - 3; at < len(reply) && len(reply) > 3; at++ {
			for added := range 256 {
				data := append(append(bytes.Clone(reply[:at]), byte(added)), reply[at:]...)
				if got, size, err := easybus.Parse(data); err == nil && got != want && !easybus.Slipped(data, size) {
					t.Errorf("% x passes as %+v", data, got)
				}
			}
		}
	}
}

func TestTheManualsUnitsAndErrorsHaveNames(t *testing.T) {
	const units = "1 °C,2 °F,3 K,10 %RH,20 bar,21 mbar,22 Pa,23 hPa,24 kPa,25 MPa,27 mmHg,28 psi,29 mmH2O," +
		"30 S/cm,31 mS/cm,32 µS/cm,40 pH,42 rH,45 mg/l O2,46 %sat O2,50 rpm,53 Hz,55 pulses,60 m/s,61 km/h," +
		"70 mm,71 m,72 in,73 ft,80 l/h,81 l/min,82 m³/h,83 m³/min,90 g,91 kg,92 N,93 Nm,100 A,101 mA," +
		"105 V,106 mV,107 µV,111 W,112 kW,115 Wh,116 kWh,119 Wh/m²,120 mOhm,121 Ohm,122 kOhm,123 MOhm," +
		"125 kOhm/cm,150 %,151 °,152 ppm,160 g/kg,170 kJ/kg,171 kcal/kg,172 mg/l,175 dB,176 dBm,177 dBA,999 "
	for row := range strings.SplitSeq(units, ",") {
		text, want, _ := strings.Cut(row, " ")
		if number, _ := strconv.Atoi(text); easybus.UnitName(uint32(number)) != want {
			t.Errorf("unit %d is %q, want %q", number, easybus.UnitName(uint32(number)), want)
		}
	}
	for code, want := range map[uint32]string{
		16352: "above", 16353: "below", 16362: "calculated", 16363: "system", 16364: "battery", 16365: "sensor",
	} {
		if !strings.Contains(easybus.ErrorText(code), want) {
			t.Errorf("error %d: %q", code, easybus.ErrorText(code))
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	good, bad, buffer := fromHex(t, recorded[0].reply), fromHex(t, "fe0527"), make([]byte, 0, 6)
	allocations := testing.AllocsPerRun(100, func() {
		frame, size, _ := easybus.Parse(good)
		number, _ := frame.Measurement()
		_, _, err := easybus.Parse(bad)
		buffer = easybus.AppendRequest(buffer[:0], 1, easybus.Unit)
		if number.Value() != 17.43 || err == nil || easybus.Slipped(good, size) || easybus.UnitName(1) == "" {
			t.Fatal(number, err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range recorded {
		f.Add(fromHex(f, c.reply))
		f.Add(fromHex(f, c.request+c.reply))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		// Random bytes seldom pass the check, so they are also tried as words.
		var framed []byte
		for i := 0; i+1 < min(len(data), 10); i += 2 {
			framed = easybus.AppendWord(framed, uint16(data[i])<<8|uint16(data[i+1]))
		}
		for _, data := range [][]byte{data, framed} {
			frame, size, err := easybus.Parse(data)
			if err != nil {
				continue
			}
			again, _, err := easybus.Parse(data[:size])
			if err != nil || again != frame || size%3 != 0 || size > 12 || frame.Words > 2 {
				t.Fatalf("%+v in %d bytes, then %+v: %v", frame, size, again, err)
			}
			if number, ok := frame.Measurement(); ok && !number.Failed {
				if want, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", number.Digits, -number.Decimals), 64); number.Value() != want {
					t.Fatalf("%+v is %v", number, number.Value())
				}
			}
		}
	})
}
