package geocom

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestTheChecksumIsARC(t *testing.T) {
	if got := checksum(0, []byte("123456789")); got != 0xBB3D { // the catalogue's check value
		t.Errorf("got %#x", got)
	}
}

func TestRequests(t *testing.T) {
	for want, got := range map[string][]byte{
		"%R1Q,0,1:\r\n": Request{ID: 1}.Append(nil),
		"x%R1Q,9027,7:3.141592654,0.00000001,0\r\n":                                     Request{RPC: 9027, ID: 7}.Append([]byte("x"), math.Pi, 1e-8, -1e-12),
		fmt.Sprintf("x%%R1Q,2008,2,%d:1,1\r\n", checksum(0, []byte("%R1Q,2008,2:1,1"))): Request{2008, 2, true}.Append([]byte("x"), 1, 1),
	} {
		if string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

var checked = fmt.Sprintf("%%R1P,0,3,%d:0,0.99732604,1.6134,13.581", checksum(0, []byte("%R1P,0,3:0,0.99732604,1.6134,13.581")))

func TestReplies(t *testing.T) {
	for line, want := range map[string]Reply{
		"%R1P,0,0:0":          {},
		"%R1P,3081:0":         {Link: 3081},
		"%R1P,0,5:1285,1,2,0": {ID: 5, Code: 1285, Values: []byte("1,2,0")},
		`%R1P,0,1:0,"a:b,c"`:  {ID: 1, Values: []byte(`"a:b,c"`)},
		checked:               {ID: 3, Checked: true, Values: []byte("0.99732604,1.6134,13.581")},
	} {
		if got, err := ParseReply([]byte(line)); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %+v, %v", line, got, err)
		}
	}
	for _, line := range []string{"", "%R1P,0,1", "%R1P,0,1:", "%R1P,,1:0", "%R1P,0,:0", "%R1P,0,1,:0", "%R1P,0,1:-1", "%R1P,0,1:4294967296", "%R1Q,0,1:0"} {
		if _, err := ParseReply([]byte(line)); !errors.Is(err, ErrSyntax) {
			t.Errorf("%q: got %v", line, err)
		}
	}
}

func TestNoLostByteLeavesAReplyChecked(t *testing.T) {
	for i := range checked {
		if got, err := ParseReply([]byte(checked[:i] + checked[i+1:])); err == nil && got.Checked {
			t.Errorf("without byte %d: %+v", i, got)
		}
	}
}

func TestNumbers(t *testing.T) {
	got := make([]float64, 2)
	if decimals, ok := (Reply{Values: []byte("-12,6.58e-07")}).Numbers(got); !ok || decimals != 2 || !slices.Equal(got, []float64{-12, 6.58e-7}) {
		t.Errorf("got %v with %d decimals, %v", got, decimals, ok)
	}
	for _, values := range []string{"", "1", "1,", "1,2,", "1,2,3", "1,nan", "1,inf", "1,1e999", "1,0x1p2", "1,1_0", "1,1.2.3"} {
		if _, ok := (Reply{Values: []byte(values)}).Numbers(got); ok {
			t.Errorf("%q passed as %v", values, got)
		}
	}
}

func TestText(t *testing.T) {
	if got, ok := (Reply{Values: []byte(`"TM50 0.5\" R1000"`)}).AppendText(nil); !ok || string(got) != `TM50 0.5" R1000` {
		t.Errorf("got %q, %v", got, ok)
	}
}

func TestNothingAllocates(t *testing.T) {
	buffer, line := make([]byte, 0, 100), []byte(checked)
	if n := testing.AllocsPerRun(10, func() {
		Request{9027, 1, true}.Append(buffer, 1.5, 2.5, 0, 0, 0)
		reply, _ := ParseReply(line)
		reply.Numbers(make([]float64, 3))
		reply.AppendText(buffer)
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParseReply(f *testing.F) {
	f.Add([]byte(checked))
	f.Add([]byte(`%R1P,0,1:0,"a\"b"`))
	f.Fuzz(func(t *testing.T, line []byte) {
		reply, err := ParseReply(line)
		if text, _ := reply.AppendText(nil); len(text) > len(line) || err != nil && reply.Values != nil {
			t.Errorf("got %+v, %v", reply, err)
		}
		numbers := make([]float64, 3)
		if _, ok := reply.Numbers(numbers); ok && slices.ContainsFunc(numbers, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
			t.Errorf("got %v", numbers)
		}
	})
}
