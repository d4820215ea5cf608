package export

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/deadline"
)

// gappedStore has a stream with a gap, and readings at uneven times of which one has failed.
func gappedStore(t *testing.T) *testStore {
	s := newStore(t)
	s.stream(bridge, ten.Add(time.Second), nominal, 32768, 36621)
	s.stream(bridge, ten.Add(time.Second+2*nominal), nominal, 32767)
	s.stream(bridge, ten.Add(2*time.Second), nominal, 32768, 32768)
	for i, ms := range []int{0, 1000, 2500, 3000, 4000} {
		s.poll(temperature, ten.Add(time.Duration(ms)*time.Millisecond), float64(i)-0.5, map[bool]daq.Status{true: daq.Timeout}[i == 3])
	}
	return s
}

func TestSciPyReadsAMATFile(t *testing.T) {
	s, dir := gappedStore(t), t.TempDir()
	for _, device := range []string{"1-ü", "1 ö"} {
		s.poll(daq.Series{Station: "pier", Device: device, Channel: strings.Repeat("n", 70)}, ten, 7, daq.OK)
	}
	meteo := []string{"meteo"}
	for i, o := range []Options{{}, {Devices: meteo, Resample: "1Hz"}, {Devices: meteo, Every: 2 * time.Second, Take: "max"}, {From: ten.Add(time.Hour)}} {
		if result := must(WriteFile(t.Context(), filepath.Join(dir, fmt.Sprint(i, ".mat")), s.view(), o)); len(result.Warnings) > 0 {
			t.Errorf("warnings %q", result.Warnings)
		}
	}
	if exec.CommandContext(deadline.Context(t), "/usr/bin/python3", "-c", "import scipy").Run() != nil {
		t.Skip("SciPy does not run (install python3-scipy)")
	}
	output, err := exec.CommandContext(deadline.Context(t), "/usr/bin/python3", "-X", "utf8", "-W", "error", "-c", `import sys, scipy.io
for i in range(4):
    for name, struct in scipy.io.loadmat(f"{sys.argv[1]}/{i}.mat").items():
        if not name.startswith("__"):
            time, value, unit = (struct[field][0, 0] for field in ("time", "value", "unit"))
            print(i, name[:15], name[60:], time.shape, [round(float(t) - 1772359200, 6) for t in time[:, 0]], value[:, 0].tolist(), "".join(unit))`, dir).CombinedOutput()
	if want := `0 x1___nnnnnnnnnn nnn (1, 1) [0.0] [7.0] 
0 x1___nnnnnnnnnn n_2 (1, 1) [0.0] [7.0] 
0 meteo_temperatu  (5, 1) [0.0, 1.0, 2.5, 3.0, 4.0] [-0.5, 0.5, 1.5, nan, 3.5] °C
0 strain_bridge  (5, 1) [1.0, 1.000819, 1.001638, 2.0, 2.000819] [0.0, 12.346, -0.003, 0.0, 0.0] kg
1 meteo_temperatu  (5, 1) [0.0, 1.0, 2.0, 3.0, 4.0] [-0.5, 0.5, 1.16666666667, nan, 3.5] °C
2 meteo_temperatu  (3, 1) [0.0, 2.0, 4.0] [0.5, 1.5, 3.5] °C
`; err != nil || string(output) != want {
		t.Errorf("%v\n%swant\n%s", err, output, want)
	}
}

func TestARangeTooLargeForAMATFileIsRefusedBeforeAnyByte(t *testing.T) {
	s, dir := gappedStore(t), t.TempDir()
	s.poll(temperature, ten.AddDate(0, 0, 8), 1, daq.OK)
	var out bytes.Buffer
	_, toStream := Write(t.Context(), &out, s.view(), Options{Format: matlab, Resample: "200Hz"})
	_, toFile := WriteFile(t.Context(), filepath.Join(dir, "x.mat"), s.view(), Options{Resample: "200Hz"})
	for _, err := range []error{toStream, toFile} {
		if !errors.As(err, new(OptionError)) || !strings.Contains(err.Error(), "choose a shorter range") || out.Len()+len(must(os.ReadDir(dir))) > 0 {
			t.Errorf("%v, after %d bytes", err, out.Len())
		}
	}
}

// The columns are those of the dataset's description: (I6,1A1,I6,I6,I12,I12,I6,I6,I12,I12), five times (80A1),
// (2(I5,I10),2(1X,10A1,I10,I4)), (3I10,3E13.5), and four times (I10,3I5,2(1X,20A1)).
func TestAUFFFileHasThePublishedLayout(t *testing.T) {
	rest := gappedStore(t).text(Options{Format: uff})
	var got strings.Builder
	for record := 0; rest != ""; record++ {
		lines := strings.SplitN(rest, "\n", 14)
		for i, width := range []int{6, 79, 80, 80, 80, 80, 80, 80, 69, 67, 67, 67, 67} {
			if len(lines[i]) != width {
				t.Errorf("%q is not %d wide", lines[i], width)
			}
			if record == 2 || i == 8 || i == 10 {
				fmt.Fprintln(&got, strings.TrimRight(lines[i], " "))
			}
		}
		var size int
		must(fmt.Sscan(lines[1][31:43], &size))
		values := make([]float64, size/8)
		must(binary.Decode([]byte(lines[13][:size]), binary.LittleEndian, values))
		fmt.Fprintln(&got, values)
		var closed bool
		if rest, closed = strings.CutPrefix(lines[13][size:], "    -1\n"); !closed {
			t.Fatalf("record %d does not end", record)
		}
	}
	if want := `         4         3         0  0.00000E+00  0.00000E+00  0.00000E+00
         0    0    0    0 temperature          degC
[0 -0.5 1 0.5 2.5 1.5]
         4         1         1  4.00000E+00  0.00000E+00  0.00000E+00
         0    0    0    0 temperature          degC
[3.5]
    -1
    58b     1     2          11          24     0     0           0           0
strain.bridge
pier
01-Mar-26 10:00:01
first value 2026-03-01T10:00:01.000000000Z
abscissa from 2026-03-01T10:00:00.000000000Z
    1         3    0         0 strain             2   0 NONE               0   0
         4         3         1  1.00000E+00  8.19200E-04  0.00000E+00
        17    0    0    0 Time                 s
         0    0    0    0 bridge               kg
         0    0    0    0 NONE                 NONE
         0    0    0    0 NONE                 NONE
[0 12.346 -0.003]
         4         2         1  2.00000E+00  8.19200E-04  0.00000E+00
         0    0    0    0 bridge               kg
[0 0]
`; got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}
