package gsv3

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// signals gives counts that are hard to align, by sample number.
var signals = map[string]func(n int, noise *rand.Rand) int{
	"reference":         reference,
	"full-scale noise":  func(_ int, noise *rand.Rand) int { return noise.IntN(MaxCount + 1) },
	"counter":           func(n int, _ *rand.Rand) int { return (0xA480 + n) & MaxCount },
	"vibration":         func(n int, _ *rand.Rand) int { return 0xA580 + int(3000*math.Sin(float64(n)/9)) },
	"noisy A5xx":        func(_ int, noise *rand.Rand) int { return 0xA540 + int(3*noise.NormFloat64()) },
	"ramp in A5xx":      func(n int, _ *rand.Rand) int { return 0xA500 | n&0xFF },
	"ramp in xxA5":      func(n int, _ *rand.Rand) int { return n&0xFF<<8 | 0xA5 },
	"noise around A500": func(_ int, noise *rand.Rand) int { return 0xA500 + int(3*noise.NormFloat64()) },
	"noise around A5A5": func(_ int, noise *rand.Rand) int { return 0xA5A5 + int(3*noise.NormFloat64()) },
	"ripple on 80A5":    func(_ int, noise *rand.Rand) int { return 0x80A5 + int(0.6*noise.NormFloat64()) },
	"constant A580":     func(int, *rand.Rand) int { return 0xA580 },
	"constant 80A5":     func(int, *rand.Rand) int { return 0x80A5 },
	"constant A5A5":     func(int, *rand.Rand) int { return 0xA5A5 },
}

func reference(n int, noise *rand.Rand) int {
	return int(math.Round(32768 + 2000*math.Sin(float64(n)/3886) + 3*noise.NormFloat64()))
}

func record(signal func(int, *rand.Rand) int, frames int) (counts []int32, stream []byte) {
	noise := rand.New(rand.NewPCG(1, 2))
	for n := range frames {
		counts = append(counts, int32(signal(n, noise)))
		stream = AppendFrame(stream, uint16(counts[n]))
	}
	return counts, stream
}

// decodeAll feeds stream in reads of a given size, and flushes at the end.
func decodeAll(d Decoder, stream []byte, readSize int) (counts []int32, skipped int) {
	var pending []byte
	dst := make([]int32, MaxHeld+1)
	run := func(next func([]int32, []byte) Step) {
		for step := next(dst, pending); step.Size() > 0; step = next(dst, pending) {
			counts, skipped, pending = append(counts, dst[:step.Frames]...), skipped+step.Skipped, pending[step.Size():]
		}
	}
	for read := range slices.Chunk(stream, readSize) {
		pending = append(pending, read...)
		run(d.Decode)
		if len(pending) > (MaxHeld+1)*FrameSize {
			panic("the decoder holds back too much")
		}
	}
	run(d.Flush)
	return counts, skipped
}

func alignedTo(count int32) (d Decoder) {
	d.Align(count)
	return d
}

// missing returns how many of sent are not in got, or -1 if got has a count that sent has not in that order.
func missing(sent, got []int32) int {
	rest := sent
	for _, count := range got {
		i := slices.Index(rest, count)
		if i < 0 {
			return -1
		}
		rest = rest[i+1:]
	}
	return len(sent) - len(got)
}

func TestAnUndamagedStreamLosesNothing(t *testing.T) {
	for name, signal := range signals {
		sent, stream := record(signal, 20_000)
		for _, readSize := range []int{1, 59, 4096} {
			size := min(len(sent), 5000*readSize)
			if got, skipped := decodeAll(alignedTo(sent[0]), stream[:size*FrameSize], readSize); !slices.Equal(got, sent[:size]) {
				t.Errorf("%s in reads of %d: got %d of %d frames, skipped %d bytes", name, readSize, len(got), size, skipped)
			}
		}
	}
}

func TestDamageAnywhereGivesNoFalseValue(t *testing.T) {
	type fault = func(stream []byte, at int) []byte
	insert := func(bytes ...byte) fault {
		return func(stream []byte, at int) []byte { return slices.Insert(stream, at, bytes...) }
	}
	faults := map[string]fault{
		"a byte lost":    func(stream []byte, at int) []byte { return slices.Delete(stream, at, at+1) },
		"two bytes lost": func(stream []byte, at int) []byte { return slices.Delete(stream, at, at+2) },
		"00 added":       insert(0), "A5 added": insert(Sync), "3B added": insert(ReplyPrefix),
		"a burst added": insert(0x13, Sync, 0x77, 0xFE, 0x01, 0x42, Sync),
		"a sync damaged": func(stream []byte, at int) []byte {
			stream[at-at%FrameSize] ^= 0x10
			return stream
		},
	}
	for signalName, signal := range signals {
		sent, stream := record(signal, 340)
		for faultName, damage := range faults {
			worst := 0
			for at := 30; at < 900; at++ {
				from := max(at/FrameSize-20, 0)
				if from > 0 && shapeOf(sent[from]) == syncBoth {
					from-- // such a count says nothing of the signal's shape, and only a restart would
				}
				sent, stream := sent[from:][:50], stream[from*FrameSize:][:50*FrameSize]
				got, _ := decodeAll(alignedTo(sent[0]), damage(slices.Clone(stream), at-from*FrameSize), 20+at%41)
				lost := missing(sent, got)
				if lost < 0 {
					t.Errorf("%s, %s at %d: a false value", signalName, faultName, at)
					break
				}
				worst = max(worst, lost)
			}
			limit := 2 * flatRun
			if signalName == "reference" {
				limit = 5
			}
			if worst > limit {
				t.Errorf("%s, %s: lost up to %d frames", signalName, faultName, worst)
			}
		}
	}
}

func TestAStreamJoinedInsideAFrame(t *testing.T) {
	for _, name := range []string{"reference", "noisy A5xx", "vibration"} {
		sent, stream := record(signals[name], 200)
		for cut := 1; cut < FrameSize; cut++ {
			got, _ := decodeAll(Decoder{}, stream[cut:], 60)
			if lost := missing(sent, got); lost < 1 || lost > 7 {
				t.Errorf("%s without %d bytes: lost %d", name, cut, lost)
			}
		}
	}
}

func TestAStreamCutOffInsideAFrameKeepsTheWholeOnes(t *testing.T) {
	for _, name := range []string{"reference", "noisy A5xx", "full-scale noise"} {
		sent, stream := record(signals[name], 200)
		for cut := 1; cut < FrameSize; cut++ {
			if got, _ := decodeAll(Decoder{}, stream[:len(stream)-cut], 60); !slices.Equal(got, sent[:199]) {
				t.Errorf("%s without %d bytes: got %d frames", name, cut, len(got))
			}
		}
	}
	if got, _ := decodeAll(alignedTo(0x80A5), []byte{Sync, 0x80, 0x99, Sync}, 60); len(got) > 0 {
		t.Errorf("a lone frame with a stray byte gave %x", got)
	}
}

func TestASlipThatKeepsTheSyncBytesIsAmbiguous(t *testing.T) {
	_, stream := record(signals["constant A580"], 20)
	d := alignedTo(0xA580)
	if step := d.Decode(make([]int32, MaxHeld+1), stream[1:]); !step.Ambiguous || step.Frames > 0 || d.Aligned() {
		t.Errorf("got %+v", step)
	}
}

func TestAStepOntoASyncByteIsNoSlip(t *testing.T) {
	for _, level := range []int{0xA580, 0xA500, 0x90A5} {
		sent, stream := record(func(n int, _ *rand.Rand) int { return []int{0x8000, level}[n/50%2] }, 200)
		if got, _ := decodeAll(Decoder{}, stream, 60); !slices.Equal(got, sent) {
			t.Errorf("%#x: got %d frames", level, len(got))
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	_, stream := record(signals["noise around A500"], 200)
	stream = slices.Delete(stream, 301, 302)
	dst, buffer, line := make([]int32, 200), make([]byte, 0, 16), []byte("+0.46776 mV/V\r\n")
	allocations := testing.AllocsPerRun(100, func() {
		var d Decoder
		rest := stream
		for step := d.Decode(dst, rest); step.Size() > 0; step = d.Decode(dst, rest) {
			rest = rest[step.Size():]
		}
		d.Flush(dst, rest)
		ReadSamplingRate.ParseReply(ReadSamplingRate.AppendReply(buffer, 1))
		WriteSamplingRate.Append(buffer, 1)
		ParseText(line)
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzDecoder checks that every byte is accounted for, and every count was in the input as a frame.
func FuzzDecoder(f *testing.F) {
	for _, signal := range signals {
		_, stream := record(signal, 40)
		f.Add(slices.Delete(stream, 31, 32), uint8(6))
	}
	f.Fuzz(func(t *testing.T, stream []byte, readSize uint8) {
		got, skipped := decodeAll(Decoder{}, stream, 1+int(readSize))
		if skipped+len(got)*FrameSize != len(stream) {
			t.Fatalf("%d frames and %d skipped bytes of %d", len(got), skipped, len(stream))
		}
		var possible []int32
		for at := 0; at+FrameSize <= len(stream); at++ {
			if count, ok := ParseFrame(stream[at : at+FrameSize]); ok {
				possible = append(possible, count)
			}
		}
		if missing(possible, got) < 0 {
			t.Fatalf("made up a count in %x", got)
		}
	})
}

func FuzzText(f *testing.F) {
	f.Add([]byte("+0.46776 mV/V\r\n"))
	f.Add([]byte("-12345.\r\n"))
	f.Fuzz(func(t *testing.T, line []byte) {
		text, ok := ParseText(line)
		if !ok {
			return
		}
		end := slices.IndexFunc(line, func(b byte) bool { return b <= ' ' })
		if want, err := strconv.ParseFloat(string(line[:end]), 64); err != nil || text.Value != want {
			t.Fatalf("%q: got %v, want %v (%v)", line, text.Value, want, err)
		}
	})
}

func BenchmarkDecodeLargeBuffer(b *testing.B) {
	for _, name := range []string{"reference", "noisy A5xx", "full-scale noise"} {
		b.Run(name, func(b *testing.B) {
			dst, stream := record(signals[name], 1<<16)
			frames := 0
			for b.Loop() {
				var d Decoder
				frames += d.Decode(dst, stream).Frames
			}
			b.ReportMetric(float64(frames)/b.Elapsed().Seconds()/1e6, "Mframes/s")
		})
	}
}

// BenchmarkDecodeRead is what a driver does with each read of 20 frames.
func BenchmarkDecodeRead(b *testing.B) {
	dst, stream := record(reference, 1<<14)
	var d Decoder
	from, to := 0, 0
	for b.Loop() {
		if to += 20 * FrameSize; to > len(stream) {
			from, to = 0, 20*FrameSize
		}
		for step := d.Decode(dst, stream[from:to]); step.Size() > 0; step = d.Decode(dst, stream[from:to]) {
			from += step.Size()
		}
	}
}
