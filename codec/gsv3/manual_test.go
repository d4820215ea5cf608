package gsv3

import (
	"bytes"
	"encoding/hex"
	"math"
	"strings"
	"testing"
	"time"
)

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCommandTable(t *testing.T) {
	// Each row is the command's number, its parameter bytes and its register's bytes.
	rows := map[Command][3]int{
		ResetStatus: {0, 0, 0}, ReadScale: {1, 0, 3}, ReadZero: {2, 0, 3}, ReadControl: {3, 0, 3}, ReadOffset: {4, 0, 2},
		WriteZero: {6, 3, 0}, WriteControl: {7, 3, 0}, WriteOffset: {8, 2, 0}, GetAll: {9, 1, 0}, SaveAll: {0xA, 1, 0},
		SetZero: {0xC, 0, 0}, SetOffset: {0xE, 0, 0}, SetUnit: {0xF, 1, 0}, SetNorm: {0x10, 3, 0},
		SetDecimalPoint: {0x11, 1, 0}, SetFrequency: {0x12, 2, 0}, SetGain: {0x13, 1, 0}, SetBipolar: {0x14, 0, 0},
		SetUnipolar: {0x15, 0, 0}, ReadFrequency: {0x16, 0, 3}, GetNorm: {0x1A, 0, 3}, GetUnit: {0x1B, 0, 1},
		GetDecimalPoint: {0x1C, 0, 1}, Switch: {0x1D, 1, 0}, GetSerialNumber: {0x1F, 0, 8}, SetThreshold: {0x20, 4, 0},
		GetThreshold: {0x21, 0, 4}, StopTransmission: {0x23, 0, 0}, StartTransmission: {0x24, 0, 0},
		ClearBuffer: {0x25, 0, 0}, SetMode: {0x26, 1, 0}, GetMode: {0x27, 0, 1}, GetEquipment: {0x29, 0, 1},
		GetFirmware: {0x2B, 0, 2}, GetOffsetWait: {0x35, 0, 1}, GetOptions: {0x36, 0, 3}, GetValue: {0x3B, 0, 0},
		ClearMaximum: {0x3C, 0, 0}, SetTXMode: {0x80, 1, 0}, GetTXMode: {0x81, 0, 1}, SetBaud: {0x82, 1, 0},
		GetBaud: {0x83, 0, 1}, SetAddress: {0x84, 1, 0}, GetAddress: {0x85, 0, 1}, SetSlowRate: {0x86, 2, 0},
		GetSlowRate: {0x87, 0, 2}, SetSpecialMode: {0x88, 2, 0}, GetSpecialMode: {0x89, 0, 2},
		WriteSamplingRate: {0x8A, 3, 0}, ReadSamplingRate: {0x8B, 0, 3},
	}
	for c, want := range rows {
		if got := [3]int{int(c), c.ParameterSize(), c.RegisterSize()}; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestCommandExamples(t *testing.T) {
	rate := func(hz float64) uint64 {
		s, _ := SamplingFor(hz, Fastest)
		return uint64(s)
	}
	for _, example := range []struct {
		command   Command
		parameter uint64
		want      string
	}{
		{GetAll, 1, "09 01"}, {GetAll, 2, "09 02"}, {GetAll, 3, "09 03"}, {SaveAll, 2, "0A 02"}, {SaveAll, 3, "0A 03"},
		{SetZero, 0, "0C"}, {SetOffset, 0, "0E"}, {GetSerialNumber, 0, "1F"}, {GetValue, 0, "3B"}, {GetThreshold, 0, "21"},
		{StopTransmission, 0, "23"}, {StartTransmission, 0, "24"}, {GetSpecialMode, 0, "89"},
		{SetSpecialMode, 0, "88 00 00"}, {SetSpecialMode, SpecialFIR | SpecialAverage, "88 00 06"},
		{GetMode, 0, "27"}, {SetMode, 0, "26 00"}, {SetMode, ModeLog, "26 08"}, {SetMode, ModeMax, "26 04"},
		{ReadSamplingRate, 0, "8B"},
		{WriteSamplingRate, rate(1), "8A 08 B3 B5"}, // the manual's B3 B4 is one tick further from 1 Hz
		{WriteSamplingRate, rate(10), "8A 08 F8 5F"}, {WriteSamplingRate, rate(50), "8A 07 FC F3"},
		{WriteSamplingRate, rate(100), "8A 06 FC F3"}, {WriteSamplingRate, rate(500), "8A 04 FD 8F"},
		{WriteSamplingRate, rate(1000), "8A 03 FD 8F"}, {WriteSamplingRate, rate(1220), "8A 03 FE 00"},
	} {
		if got := example.command.Append(nil, example.parameter); !bytes.Equal(got, unhex(t, example.want)) {
			t.Errorf("got % X, want %s", got, example.want)
		}
	}
}

func TestRepliesAndFrames(t *testing.T) {
	if got, ok := ReadSamplingRate.ParseReply(unhex(t, "3B 08 F8 5F")); !ok || got != 0x08F85F {
		t.Errorf("got %#x, %v", got, ok)
	}
	if got := GetSpecialMode.AppendReply(nil, 0x82); !bytes.Equal(got, unhex(t, "3B 00 82")) {
		t.Errorf("got % X", got)
	}
	for _, bad := range []string{"", "3B", "3B 00", "A5 00 82", "3B 00 82 00"} {
		if _, ok := GetSpecialMode.ParseReply(unhex(t, bad)); ok {
			t.Errorf("took %q", bad)
		}
	}
	for frame, want := range map[string]int32{"A5 80 0F": 0x800F, "A5 80 11": 0x8011, "A5 80": -1, "3B 80 11": -1} {
		if got, ok := ParseFrame(unhex(t, frame)); ok != (want >= 0) || ok && got != want {
			t.Errorf("%s: got %#x, %v", frame, got, ok)
		}
	}
}

func TestScaleTable(t *testing.T) {
	for count, want := range map[int32][2]float64{0: {0, -1.05}, 0x8000: {0.525, 0}, 0xFFFF: {1.05, 1.05}} {
		for i, scale := range []func(float64) (int32, float64){UnipolarScale, BipolarScale} {
			if zero, gain := scale(1); math.Abs(float64(count-zero)*gain-want[i]) > 0.00005 {
				t.Errorf("%#x in column %d: got %v, want %v", count, i, float64(count-zero)*gain, want[i])
			}
		}
	}
	if zero, gain := BipolarScale(2); zero != 32768 || gain != 2.1/32768 {
		t.Errorf("got %v, %v", zero, gain)
	}
}

func TestRateTables(t *testing.T) {
	for _, row := range []struct {
		sampling          Sampling
		conversions, rate float64
		averaged, baud    int
	}{
		{0x08_0000, 76.29, 0.298, 256, 4800}, {0x08_B3B4, 256, 1, 256, 4800}, {0x08_F85F, 2560, 10, 256, 4800},
		{0x08_FC2F, 5118, 19.99, 256, 4800}, {0x07_F85F, 2560, 20, 128, 4800}, {0x07_FCF3, 6402, 50.02, 128, 4800},
		{0x06_FCF3, 6402, 100, 64, 4800}, {0x05_FCF3, 6402, 200.1, 32, 9600}, {0x04_FD8F, 8000, 500, 16, 19200},
		{0x03_FD8F, 8000, 1000, 8, 38400}, {0x03_FE00, 9765, 1220, 8, 38400},
		{FastestAt(4800), 10080, 157.5, 64, 4800}, {FastestAt(9600), 10080, 315, 32, 9600},
		{FastestAt(19200), 9765, 610.4, 16, 19200}, {FastestAt(38400), 9765, 1220, 8, 38400},
	} {
		s := row.sampling
		if !s.Valid() || s.Averaged() != row.averaged || math.Abs(s.Rate()/row.rate-1) > 6e-4 ||
			math.Abs(s.Rate()*float64(s.Averaged())/row.conversions-1) > 6e-4 {
			t.Errorf("%#x: got %v Hz from %d conversions", s, s.Rate(), s.Averaged())
		}
		if _, ok := SamplingFor(row.rate, FastestAt(row.baud)); !ok {
			t.Errorf("%v Hz is refused at %d baud", row.rate, row.baud)
		}
		if _, ok := SamplingFor(row.rate, FastestAt(row.baud/2)); ok && row.baud > 4800 {
			t.Errorf("%v Hz is allowed at %d baud", row.rate, row.baud/2)
		}
	}
	if Fastest.Period() != 819200*time.Nanosecond || Sampling(0x03_FE01).Valid() || Sampling(0x09_0000).Valid() {
		t.Error("the ends of the range are wrong")
	}
}

func TestEveryRateInRangeHasARegister(t *testing.T) {
	for hz := 0.297; hz < 1226; hz *= 1.001 {
		if s, ok := SamplingFor(hz, Fastest); !ok || !s.Valid() || s&0xFFFF > 0xFE10 || math.Abs(s.Rate()/hz-1) > 0.005 {
			t.Fatalf("%v Hz: got %#x, %v", hz, s, ok)
		}
	}
	for _, hz := range []float64{0, -1, 0.29, 1230, math.NaN(), math.Inf(1)} {
		if _, ok := SamplingFor(hz, Fastest); ok {
			t.Errorf("took %v Hz", hz)
		}
	}
}

func TestFrequency(t *testing.T) {
	if got, ok := FrequencyFor(10); !ok || got != 1953 {
		t.Errorf("got %d, %v", got, ok)
	}
	for _, hz := range []float64{0, 0.1, 1000, math.NaN()} {
		if _, ok := FrequencyFor(hz); ok {
			t.Errorf("took %v Hz", hz)
		}
	}
	if got := FrequencyRate(1<<24 - 500000); got != 10 {
		t.Errorf("got %v", got)
	}
}

func TestNorm(t *testing.T) {
	for norm, want := range map[float64][2]int{
		100: {5250020, 3}, 1: {5250020, 1}, 1.5: {7875030, 1}, 2: {1050004, 2}, 0.5: {2625010, 1}, 150000: {7875030, 6},
	} {
		register, place, ok := EncodeNorm(norm)
		if !ok || [2]int{int(register), place} != want || math.Abs(DecodeNorm(register, place)/norm-1) > 1e-9 {
			t.Errorf("%v: got %d, %d, %v", norm, register, place, ok)
		}
	}
	for _, norm := range []float64{0, -1, 0.1, 200000, math.NaN()} {
		if _, _, ok := EncodeNorm(norm); ok {
			t.Errorf("took %v", norm)
		}
	}
}

func TestCodeTables(t *testing.T) {
	units := Units()
	if got := strings.Join(units[:], ","); got != "mV/V,kg,g,N,cN,V,µm/m,,t,kN,lb,oz,kp,lbf,pdl,mm,m,cNm,Nm" {
		t.Errorf("got %s", got)
	}
	if Bauds() != [...]int{4800, 9600, 19200, 38400, 57600, 115200, 250000, 625000, 1250000} {
		t.Errorf("got %v", Bauds())
	}
	if got, ok := AppendCANSetup(nil, 500000, 0x102, 0x112); !ok || !bytes.Equal(got, unhex(t, "07 01 02 01 12")) {
		t.Errorf("got % X, %v", got, ok)
	}
	for i, bitRate := range []int{50000, 62500, 83333, 100000, 125000, 250000, 500000, 1000000} {
		if got, ok := AppendCANSetup(nil, bitRate, 0, 0); !ok || int(got[0]) != i+1 {
			t.Errorf("%d: got % X, %v", bitRate, got, ok)
		}
	}
	if _, ok := AppendCANSetup(nil, 800000, 0, 0); ok {
		t.Error("took 800000 bit/s")
	}
}

func TestText(t *testing.T) {
	for line, want := range map[string]Text{
		"+0.46776 mV/V\r\n": {0.46776, 5, []byte("mV/V")},
		"-012.345 kg  \r\n": {-12.345, 3, []byte("kg")},
		"+100000\r\n":       {100000, 0, nil},
		"+1.5 \xb5m/m\r\n":  {1.5, 1, []byte("\xb5m/m")},
	} {
		got, ok := ParseText([]byte(line))
		if !ok || got.Value != want.Value || got.Decimals != want.Decimals || !bytes.Equal(got.Unit, want.Unit) {
			t.Errorf("%q: got %+v, %v", line, got, ok)
		}
	}
	for _, line := range []string{
		"", "\r\n", "+\r\n", "0.46776 mV/V\r\n", "+0.46776 mV/V\n", "+0.4.6 V\r\n", "+0.4x6 V\r\n", "+.46 V\r\n", "+0.4 V+0.4 V\r\n",
	} {
		if got, ok := ParseText([]byte(line)); ok {
			t.Errorf("%q: got %+v", line, got)
		}
	}
}
