package gsv3_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	driver "github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func decode(t *testing.T, capture []byte) (rows []acquire.Decoded, problems []string) {
	t.Helper()
	err := driver.Model.Decode(bytes.NewReader(capture), func(d acquire.Decoded) error {
		if d.Problem != "" {
			problems = append(problems, d.Problem)
		} else {
			rows = append(rows, d)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows, problems
}

func frames(n int, signal func(int64) uint16) (capture []byte) {
	for i := range int64(n) {
		capture = gsv3.AppendFrame(capture, signal(i))
	}
	return capture
}

func replay(t *testing.T, keys string, capture io.Reader) (*simtest.Recorder, error) {
	t.Helper()
	d, err := driver.Model.New(simtest.Settings(driver.Model, keys))
	if err != nil {
		t.Fatal(err)
	}
	got := &simtest.Recorder{}
	return got, d.(acquire.Replayer).Replay(capture, time.Unix(0, 0), got)
}

func TestDecodeExamples(t *testing.T) {
	for capture, want := range map[string]string{
		"": "", "\xa5\x80\x0f": "1 0.00096 32783 ok; ",
		"\xa5\xff\xff\xa5\x00\x00":                           "1 2.09994 65535 clipped; 2 -2.1 0 clipped; ",
		";\x08\xf8\x5f\xa5\x80\x00;08449050\xa5\x80\x00":     "1 0 32768 ok; 2 0 32768 ok; ",
		"+0.46776 mV/V\r\n+0.4677 mV/V\r\n-1.00000 mV/V\r\n": "1 0.46776  ok; 2 -1  ok; offset 15: skipped 14",
		"\xa5\x80\x00\xa5\x80\x00\xa5\x80":                   "1 0 32768 ok; 2 0 32768 ok; offset 6: skipped 2",
	} {
		rows, problems := decode(t, []byte(capture))
		var got strings.Builder
		for _, row := range rows {
			fmt.Fprintf(&got, "%d %v %s %v; ", row.Record, row.Value, row.Text, row.Status)
		}
		for _, problem := range problems {
			place, _, _ := strings.Cut(problem, " bytes")
			got.WriteString(place)
		}
		if got.String() != want {
			t.Errorf("%q: got %q, want %q", capture, &got, want)
		}
	}
}

func TestDaqsOwnCapturesDecodeWhole(t *testing.T) {
	signals := map[string]func(int64) uint16{
		"through 3Bxx": func(n int64) uint16 { return uint16(0x3A00 + n) }, "3B3B": constant(0x3B3B), "3B05": constant(0x3B05),
		"A580": constant(0xA580), "80A5": constant(0x80A5), "A5A5": constant(0xA5A5),
	}
	for name, signal := range signals {
		for _, mode := range []string{"stream", "event"} {
			withRig(t, fmt.Sprintf("rate = 500\npolarity = 'unipolar'\nmode = %q", mode), gsv3sim.Options{Signal: signal}, func(t *testing.T, r *rig) {
				var capture bytes.Buffer
				r.Capture = &capture
				r.Stream(t.Context(), 3*time.Second)
				if _, err := r.command("info"); err != nil {
					t.Fatal(err)
				}
				r.Stream(t.Context(), time.Second)
				r.Poll(t.Context())

				rows, problems := decode(t, capture.Bytes())
				same := slices.EqualFunc(rows, r.sent, func(row acquire.Decoded, sent sample) bool { return row.Text == strconv.Itoa(int(sent.count)) })
				polled := r.Got.Readings()[len(r.Got.Readings())-1]
				if last := rows[len(rows)-1]; !same || len(problems) > 0 || last.Value != polled.Value || last.Channel != polled.Channel {
					t.Errorf("%s, %s: %d rows of %d, the last %+v; %v", name, mode, len(rows), len(r.sent), last, problems)
				}
			})
		}
	}
}

func TestReplayKeepsLaterSamplesInPlace(t *testing.T) {
	const total = 60_000
	for name, signal := range map[string]func(int64) uint16{
		"counter": counter, "A5xx": func(n int64) uint16 { return 0xA500 | uint16(n)&0xFF },
		"3Bxx": func(n int64) uint16 { return 0x3B00 | uint16(n)&0xFF }, "A580": constant(0xA580),
	} {
		capture := frames(total, signal)
		faults := 0
		for at := len(capture) - 1000; at > 0; at -= 1000 {
			switch faults++; faults % 4 {
			case 0:
				capture = slices.Delete(capture, at, at+1)
			case 1:
				capture = slices.Insert(capture, at, gsv3.ReplyPrefix)
			case 2:
				capture[at-at%gsv3.FrameSize] = gsv3.ReplyPrefix
			case 3:
				capture = slices.Insert(capture, at, gsv3.Sync)
			}
		}
		got, err := replay(t, "rate = 1220", iotest.HalfReader(bytes.NewReader(capture)))
		var accounted int64
		for _, run := range got.Runs() {
			first := run.Start.UnixNano() / 819200
			for i, count := range run.Counts {
				if n := first + int64(i); uint16(count) != signal(n) || run.Period != 819200 || run.Scale != bipolar {
					t.Fatalf("%s: sample %d is %#x", name, n, count)
				}
			}
			accounted += int64(len(run.Counts))
		}
		gaps := got.Events(daq.KindGap)
		for _, gap := range gaps {
			accounted += gap.Lost
		}
		if err != nil || accounted != total || len(gaps) != faults {
			t.Errorf("%s: %d samples accounted for, %d gaps for %d faults, %v", name, accounted, len(gaps), faults, err)
		}
	}
}

func TestReplayNeedsARateAndReportsABrokenFile(t *testing.T) {
	if _, err := replay(t, "", bytes.NewReader(nil)); !errors.As(err, new(*acquire.SettingError)) {
		t.Errorf("got %v", err)
	}
	broken := errors.New("broken")
	got, err := replay(t, "rate = 10\npolarity = 'unipolar'", io.MultiReader(bytes.NewReader(frames(5, counter)), iotest.ErrReader(broken)))
	if runs := got.Runs(); !errors.Is(err, broken) || len(runs) == 0 || runs[0].Scale.Zero != 0 {
		t.Errorf("got %v, %v", runs, err)
	}
}

func TestReplayStoresNothingAgainstTheCapturesOwnSettings(t *testing.T) {
	const recordedWith = "rate = 500\npolarity = 'unipolar'"
	withRig(t, recordedWith, gsv3sim.Options{Signal: constant(0x1234)}, func(t *testing.T, r *rig) {
		// Until daq sets it up, the amplifier sends bipolar values.
		capture := bytes.NewBuffer(frames(5, constant(0x8000)))
		r.Capture = capture
		r.Stream(t.Context(), time.Second)

		got, err := replay(t, recordedWith, bytes.NewReader(capture.Bytes()))
		var counts []int32
		for _, run := range got.Runs() {
			counts = append(counts, run.Counts...)
		}
		if err != nil || len(counts) < 500 || slices.Contains(counts, 0x8000) || len(got.Events(daq.KindGap)) == 0 {
			t.Errorf("%d samples from %#x on, %v, %v", len(counts), counts[:min(1, len(counts))], got.Events(daq.KindGap), err)
		}
		for keys, want := range map[string]string{
			"rate = 500":                        "500 Hz, unipolar",
			"rate = 100\npolarity = 'unipolar'": "500 Hz, unipolar",
			recordedWith + "\nmode = 'max'":     "mode stream",
			recordedWith + "\nmode = 'event'":   "no even spacing",
		} {
			got, err := replay(t, keys, bytes.NewReader(capture.Bytes()))
			if err == nil || !strings.Contains(err.Error(), want) || len(got.Runs()) > 0 {
				t.Errorf("%q: %d runs, %v", keys, len(got.Runs()), err)
			}
		}
	})
}

// FuzzCapture checks that any bytes decode and replay alike, in order.
func FuzzCapture(f *testing.F) {
	f.Add(frames(9, counter))
	f.Add([]byte(";\x0f\x04;\x0f\x04;\x00;\x00;\x00\x82;\x00\x82;\x03\xfe\x00;\x03\xfe\x00;21350417\xa5\xa5\x80\xa5\xa5"))
	f.Add([]byte("+0.46776 mV/V\r\n;\x02;\x02-0.4 kg\r\n"))
	f.Fuzz(func(t *testing.T, capture []byte) {
		rows, _ := decode(t, capture)
		got, err := replay(t, "rate = 1220", bytes.NewReader(capture))
		values := len(got.Readings())
		for _, gap := range got.Events(daq.KindGap) {
			if strings.Contains(gap.Detail, "other settings") {
				values += int(gap.Lost)
			}
		}
		if err != nil && strings.Contains(err.Error(), "was recorded at") {
			return
		}
		var next time.Time
		for _, run := range got.Runs() {
			if run.Start.Before(next) {
				t.Fatal("time runs backwards")
			}
			values, next = values+len(run.Counts), run.Start.Add(time.Duration(len(run.Counts))*run.Period)
		}
		if err != nil || values != len(rows) || values*gsv3.FrameSize > len(capture) {
			t.Fatalf("%d rows, %d samples, %v", len(rows), values, err)
		}
	})
}
