package correction

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
)

func TestSubtractingLeavesNoDustAndKeepsClipping(t *testing.T) {
	stream := func(scale daq.Scale, counts ...int32) *daq.Block {
		return &daq.Block{StartNanos: 1e18, Period: time.Millisecond, Scale: scale, Counts: counts}
	}
	polls := func(values ...float64) *daq.Block {
		block := &daq.Block{Samples: []daq.Sample{{Time: 1, Status: daq.Timeout}}}
		for i, value := range values {
			block.Samples = append(block.Samples, daq.Sample{Time: daq.Time(2 + i), Value: value})
		}
		return block
	}
	for _, c := range []struct {
		block  *daq.Block
		offset Offset
		want   string
	}{
		{stream(daq.NewScale(100, 0.37, 0, 200), 0, 103, 200), Offset{Value: 1.1}, "[-38.1 clipped 0 ok 35.9 clipped]"},
		{stream(daq.NewScale(100, -0.37, 0, 200), 0, 103, 200), Offset{Value: 0.125}, "[36.875 clipped -1.225 ok -37.125 clipped]"},
		{stream(daq.NewScale(0, 5, math.MinInt32, math.MaxInt32), 2e9, 1), Offset{Value: 0.5}, "[9.9999999995e+09 ok 4.5 ok]"},
		{polls(20.1, 20.05), Offset{Value: 20.05}, "[0 timeout 0.05 ok 0 ok]"},
		{polls(5, 355.5), Offset{Value: 10, Turn: 360}, "[0 timeout 355 ok 345.5 ok]"},
	} {
		var got []any
		for result, i := new(Subtractor).Subtract(c.block, c.offset), 0; i < result.Len(); i++ {
			if got = append(got, result.At(i).Value, result.Status(i)); result.Time(i) != c.block.Time(i) {
				t.Errorf("sample %d has moved", i)
			}
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("got %v, want %s", got, c.want)
		}
	}
}

func newFolder(t *testing.T) OfStore {
	dir, err := disk.OpenFolder(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(dir.Release)
	return OfStore{dir}
}

func TestADamagedFileIsNamedAndNotApplied(t *testing.T) {
	first, second := newFolder(t), newFolder(t)
	for i, to := range []OfStore{second, first, first} {
		if err := (&Entry{ID: fmt.Sprint("e", i), Number: 3 - i, Reason: "it was 1.5"}).Save(to); err != nil {
			t.Fatal(err)
		}
	}
	whole, err := first.Read("e1" + Ending)
	if err = errors.Join(err, first.Add("e1"+Ending, bytes.Replace(whole, []byte("1.5"), []byte("1.7"), 1)), first.Add(".left.tmp", whole[:9])); err != nil {
		t.Fatal(err)
	}
	list, damage, err := Load(first, second)
	if err != nil || !slices.Equal(list.IDs(), []string{"e2", "e0"}) || len(damage) != 1 || !strings.Contains(damage[0], "e1") {
		t.Errorf("got %v, %q, %v", list.IDs(), damage, err)
	}
	// A copy of the store makes up for it.
	if err := second.Add("e1"+Ending, whole); err != nil {
		t.Fatal(err)
	}
	if list, damage, err = Load(first, second); err != nil || len(list) != 3 || len(damage) > 0 {
		t.Errorf("got %v, %q, %v", list.IDs(), damage, err)
	}
}

func TestAnOffsetIsWrittenWithoutEndlessDigits(t *testing.T) {
	for want, value := range map[string]float64{"x + 0.004214286": -0.0295 / 7, "x - 2000.33333": 2000.33333, "x - 33.333333": 100.0 / 3} {
		if got := (Offset{Value: value}).String(); got != want {
			t.Errorf("%v is written %q, want %q", value, got, want)
		}
	}
}
