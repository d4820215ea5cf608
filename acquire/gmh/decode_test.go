package gmh_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/codec/easybus"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
)

func decodeAll(t *testing.T, capture io.Reader) (rows []acquire.Decoded) {
	t.Helper()
	err := gmh.Model.Decode(capture, func(row acquire.Decoded) error {
		rows = append(rows, row)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func replyOf(meter gmhsim.Meter, address uint8, query easybus.Query) []byte {
	return meter.Reply(time.Time{}, address, query)
}

// The last word of this value is a sound header of a maximum from address 7.
var tricky = gmhsim.Meter{Value: 19.15, Decimals: 2, Unit: gmhsim.Celsius, Serial: 0xA1, Long: true}

var capture = slices.Concat(
	easybus.AppendRequest(nil, 1, easybus.Unit), replyOf(tricky, 1, easybus.Unit), replyOf(tricky, 1, easybus.Serial),
	easybus.AppendRequest(nil, 1, easybus.Value), replyOf(tricky, 1, easybus.Value), []byte("junk"),
	valueReply(2, -5.3), replyOf(gmhsim.Meter{Error: 16352}, 1, easybus.Maximum), replyOf(tricky, 1, 200),
	valueReply(2, 1)[:4],
)

func TestDecode(t *testing.T) {
	var got []string
	for _, r := range decodeAll(t, iotest.OneByteReader(bytes.NewReader(capture))) {
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(r.Record, r.Channel, r.Value, r.Unit, r.Status, r.Text, r.Problem)), " "))
	}
	want := []string{
		"1 address_1_unit 0 ok °C",
		"2 address_1_serial 0 ok 000000A1",
		"3 address_1 19.15 °C ok",
		"4 0 ok offset 36: 4 bytes are no EASYBus reply",
		"5 address_2 -5.3 ok",
		"6 address_1_max 0 °C overrange error 16352: above the measuring range",
		"7 address_1 0 ok not supported by this meter",
		"8 0 ok offset 55: 4 bytes are no EASYBus reply",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}

func TestDecodeMakesNoValueOfPieces(t *testing.T) {
	captures, spoilt := 0, 0
	for digits := -300; digits < 3000; digits += 5 {
		meter := gmhsim.Meter{Value: float64(digits) / 100, Decimals: 2, Unit: gmhsim.Celsius, Long: digits%2 == 0}
		reply, unit := replyOf(meter, 1, easybus.Value), replyOf(meter, 1, easybus.Unit)
		for cut := 1; cut < len(reply); cut++ {
			for _, damaged := range [][]byte{reply[:cut], reply[cut:], slices.Delete(slices.Clone(reply), cut, cut+1)} {
				values := 0
				for _, row := range decodeAll(t, bytes.NewReader(slices.Concat(reply, damaged, reply, unit))) {
					if row.HasValue && (row.Value != meter.Value || row.Channel != "address_1") {
						t.Fatalf("% x before % x gives %+v", damaged, reply, row)
					} else if row.HasValue {
						values++
					}
				}
				if captures++; values < 2 {
					spoilt++
				}
			}
		}
	}
	// Some damage can be read in two ways, and then costs a sound reply beside it.
	if spoilt > captures/200 {
		t.Errorf("%d of %d captures lost a sound reply", spoilt, captures)
	}
}

// randomCapture returns four polls of up to three addresses, and what each of their replies says.
func randomCapture(random *rand.Rand) (frames [][]byte, truth []string) {
	echoes, long := random.IntN(2) == 0, random.IntN(2) == 0
	queries := []easybus.Query{easybus.Unit, easybus.Value, easybus.Unit}
	if random.IntN(4) == 0 {
		queries = queries[1:2]
	}
	for _, address := range slices.Repeat([]uint8{1, 2, 11}[:1+random.IntN(3)], 4) {
		meter := gmhsim.Meter{Value: float64(random.IntN(12000)-1000) / 10, Decimals: 1, Unit: gmhsim.Celsius, Long: long}
		for _, query := range queries {
			if echoes {
				frames = append(frames, easybus.AppendRequest(nil, address, query))
			}
			frames = append(frames, replyOf(meter, address, query))
			says := fmt.Sprintf("address_%d %v ", address, meter.Value)
			if query == easybus.Unit {
				says = fmt.Sprintf("address_%d_unit 0 °C", address)
			}
			truth = append(truth, says)
		}
	}
	return frames, truth
}

func TestDecodeMakesNothingUpBesideDamage(t *testing.T) {
	for name, c := range map[string]struct {
		damage   func(frame []byte, at int) []byte
		mostLost int
	}{
		"nothing":     {func(frame []byte, _ int) []byte { return frame }, 0},
		"lost byte":   {func(frame []byte, at int) []byte { return slices.Delete(frame, at, at+1) }, 3},
		"added byte":  {func(frame []byte, at int) []byte { return slices.Insert(frame, at, frame[len(frame)-1]+byte(at)) }, 3},
		"flipped bit": {func(frame []byte, at int) []byte { frame[at] ^= 1 << (at % 8); return frame }, 3},
		"broken off":  {func(frame []byte, at int) []byte { return frame[:at] }, 3},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		for range 2000 {
			frames, truth := randomCapture(random)
			i := random.IntN(len(frames))
			frames[i] = c.damage(frames[i], random.IntN(len(frames[i])))
			found := 0
			for _, row := range decodeAll(t, bytes.NewReader(slices.Concat(frames...))) {
				if slices.Contains(truth, fmt.Sprint(row.Channel, " ", row.Value, " ", row.Text)) {
					found++
				} else if row.Problem == "" {
					t.Errorf("%s in frame %d of % x gives %+v", name, i, frames, row)
				}
			}
			if len(truth)-found > c.mostLost {
				t.Errorf("%s in frame %d of % x leaves %d of %d replies", name, i, frames, found, len(truth))
			}
		}
	}
}

func TestDecodeFindsAnyAddressAfterJunk(t *testing.T) {
	for address := uint8(1); address < 255; address++ {
		rows := decodeAll(t, bytes.NewReader(slices.Concat([]byte("junk"), bytes.Repeat(valueReply(address, 20), 3))))
		if len(rows) != 4 || rows[1].Channel != fmt.Sprint("address_", address) || rows[1].Value != 20 {
			t.Errorf("address %d: %+v", address, rows)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(capture)
	f.Fuzz(func(t *testing.T, data []byte) {
		rows := decodeAll(t, bytes.NewReader(data))
		if split := decodeAll(t, iotest.OneByteReader(bytes.NewReader(data))); !slices.Equal(rows, split) {
			t.Fatalf("whole: %v\nsplit: %v", rows, split)
		}
		for i, row := range rows {
			if row.Record != int64(i+1) || (row.Problem == "") == (row.Channel == "") {
				t.Fatalf("row %d: %+v", i, row)
			}
		}
	})
}
