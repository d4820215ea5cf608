package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// victimStore has a sealed stream, a sealed slow and a live segment, and a cursor in each.
func victimStore(t *testing.T) (files map[string]string, samples []daq.Sample) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	for range 4 {
		block := s.next(20000)
		w.Append(block)
		w.Append(single(block.Time(0), 20))
		samples = append(samples, samplesOf(block)...)
	}
	check(w.Flush())
	w.Finish("sync", Range{0, 500})
	w.SetNote("kept", "yes")
	check(w.Seal())
	samples = append(samples, logSeconds(w, s, 20)...)
	check(w.Close())
	return snapshot(dir), samples
}

func flipAt(offset func(data []byte) int) func([]byte) []byte {
	return func(data []byte) []byte {
		data[offset(data)] ^= 0x10
		return data
	}
}

func at(offset int) func([]byte) int { return func([]byte) int { return offset } }

// inMiddleRecord finds a byte of a record of which the file has no spare copy.
func inMiddleRecord(data []byte) int {
	var offsets []int
	for found := range framesIn(string(data)) {
		if found.Kind.IsRecord() && bytes.Count(data, found.Bytes) == 1 {
			offsets = append(offsets, int(found.Offset)+len(found.Bytes)-1)
		}
	}
	return offsets[len(offsets)/2]
}

// loopPages makes every branch page its own child.
func loopPages(data []byte) []byte {
	for page := range slices.Chunk(data, segment.LivePageSize) {
		if binary.LittleEndian.Uint16(page[8:]) == 1 {
			copy(page[16+8:], page[:8])
		}
	}
	return data
}

func TestEveryKindOfDamage(t *testing.T) {
	const sealedSamples, liveSamples, some = 80000, 20 * 1220, -1
	files, samples := victimStore(t)
	foreign, _ := victimStore(t)
	remove := func([]byte) []byte { return nil }
	empty := func([]byte) []byte { return []byte{} }
	halve := func(data []byte) []byte { return data[:len(data)/2] }
	noise := func(data []byte) []byte {
		must(rand.NewChaCha8([32]byte{}).Read(data))
		return data
	}
	for _, c := range []struct {
		name, file string
		harm       func([]byte) []byte
		lost       int // samples of the stream
	}{
		{"sealed: a bit of a record", "stream", flipAt(inMiddleRecord), 32768},
		{"sealed: a bit of the index", "stream", flipAt(func(data []byte) int { return bytes.Index(data, []byte(segment.Stream)) }), 0},
		{"sealed: a bit that nothing uses", "stream", flipAt(at(500)), 0},
		{"sealed: cut short", "stream", halve, sealedSamples - 32768},
		{"sealed: grown", "stream", func(data []byte) []byte { return append(data, 1, 2, 3) }, 0},
		{"sealed: overwritten", "stream", noise, sealedSamples},
		{"sealed: of another store", "stream", nil, sealedSamples},
		{"sealed: empty", "stream", empty, sealedSamples},
		{"sealed: missing", "stream", remove, sealedSamples},
		{"slow: a bit of a record", "slow", flipAt(inMiddleRecord), 0},
		{"slow: missing", "slow", remove, 0},
		{"live: a bit of a record", "live", flipAt(inMiddleRecord), some},
		{"live: one meta page", "live", flipAt(at(40)), 0},
		{"live: the other meta page", "live", flipAt(at(segment.LivePageSize + 40)), 0},
		{"live: pages in a loop", "live", loopPages, 0},
		{"live: cut short", "live", halve, some},
		{"live: overwritten", "live", noise, liveSamples},
		{"live: of another store", "live", nil, liveSamples},
		{"live: empty", "live", empty, liveSamples},
		{"live: missing", "live", remove, liveSamples},
		{"catalog: a bit", "catalog", flipAt(at(40)), 0},
		{"catalog: a bit of its version", "catalog", flipAt(at(12)), 0},
		{"catalog: a bit of a cursor", "catalog", flipAt(func(data []byte) int { return bytes.Index(data, []byte("sync")) }), 0},
		{"catalog: empty", "catalog", empty, 0},
		{"catalog: missing", "catalog", remove, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := restore(t, files)
			path := filesOf(dir, c.file+"*")[0]
			name := filepath.Base(path)
			harmed := []byte(foreign[name])
			if c.harm != nil {
				harmed = c.harm([]byte(files[name]))
			}
			if check(os.Remove(path)); harmed != nil {
				check(os.WriteFile(path, harmed, disk.FileMode))
			}

			before, r := snapshot(dir), read(t, dir)
			salvaged := collect(r, only(bridge))
			lost := len(samples) - len(salvaged)
			if !isSubsequence(salvaged, samples) || c.lost != some && lost != c.lost || c.lost == some && lost >= liveSamples {
				t.Fatalf("lost %d samples, or some are false", lost)
			}
			if !strings.Contains(problemsOf(r), name) || lost > 0 && len(r.Damage()) == 0 || !maps.Equal(before, snapshot(dir)) {
				t.Fatalf("problems %q, damage %q; or reading changed the store", problemsOf(r), r.Damage())
			}

			w := open(t, dir, Options{})
			problemsOf(view(t, w)) // some damage shows only when the file is read
			w.Append(single(2*start, 21))
			check(w.Seal())
			check(w.Close())
			r = read(t, dir)
			wantSamples(t, collect(r, only(bridge)), salvaged)
			wantSamples(t, collect(r, Query{From: 2 * start, Positions: []Range{{uint64(len(samples)) + 24, 1 << 62}}}), []daq.Sample{{Time: 2 * start, Value: 21}})
			if events := eventsOf(r, daq.KindDamage); len(events) != 1 || lostIn(events)+r.Stats().Samples != int64(len(samples))+24+1 {
				t.Errorf("events %v beside %d samples", events, r.Stats().Samples)
			}
			if pending := r.Pending("sync"); pending[0].From < 500 || r.Note("kept") != "yes" {
				t.Errorf("pending %v, note %q", pending, r.Note("kept"))
			}
			if kept := snapshot(filepath.Join(dir, segment.DamagedFolder))[name]; kept != string(harmed) || !strings.Contains(problemsOf(r), name) {
				t.Errorf("set aside %d of %d bytes; problems %q", len(kept), len(harmed), problemsOf(r))
			}
			check(os.RemoveAll(filepath.Join(dir, segment.DamagedFolder)))
			wantSound(t, read(t, dir))
		})
	}
}

func isSubsequence(part, whole []daq.Sample) bool {
	for _, sample := range whole {
		if len(part) > 0 && part[0] == sample {
			part = part[1:]
		}
	}
	return len(part) == 0
}

func TestRandomDamageNeverYieldsAFalseOrSilentlyMissingSample(t *testing.T) {
	files, samples := victimStore(t)
	names := slices.Sorted(maps.Keys(files))
	random := rand.New(rand.NewPCG(3, 4))
	for round := range 30 {
		harmed := maps.Clone(files)
		for range 1 + random.IntN(4) {
			name := names[random.IntN(len(names))]
			data := []byte(harmed[name])
			// Most of bbolt's structure lies at the start of a page.
			offset := min(random.IntN(len(data))&^(segment.SealedPageSize-1)+random.IntN(64), len(data)-1)
			data[offset] = byte(random.Uint32())
			harmed[name] = string(data)
		}
		r := read(t, restore(t, harmed))
		got := collect(r, only(bridge))
		if !isSubsequence(got, samples) || len(got) < len(samples) && len(r.Damage()) == 0 {
			t.Fatalf("round %d: %d of %d samples, damage %q", round, len(got), len(samples), r.Damage())
		}
	}
}

func TestHarmToTheLiveFileOfARunningWriter(t *testing.T) {
	for name, c := range map[string]struct {
		harm      func(path string) error
		losesNone bool
	}{
		"deleted":     {os.Remove, true},
		"cut short":   {func(path string) error { return os.Truncate(path, 0) }, false},
		"overwritten": {func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte{1, 0}, 1<<16), disk.FileMode) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			w, s := open(t, dir, Options{}), newStream(bridge)
			all := logSeconds(w, s, 20)
			check(c.harm(filesOf(dir, "live-*")[0]))
			block := s.next(1000)
			w.Append(block)
			if err := w.Flush(); c.losesNone != (err == nil) {
				t.Errorf("the first commit afterwards: %v", err)
			}
			check(w.Close())
			r := read(t, dir)
			wantSamples(t, collect(r, Query{From: block.Time(0)}), samplesOf(block))
			lost := lostIn(eventsOf(r, daq.KindDamage))
			if !isSubsequence(collect(r, only(bridge)), append(all, samplesOf(block)...)) ||
				r.Stats().Samples+lost != 20*1221+1000 || c.losesNone != (lost == 0) {
				t.Errorf("%d samples, %d lost", r.Stats().Samples, lost)
			}
		})
	}
}

func TestDamageThatAConsumerMeetsBecomesAnEvent(t *testing.T) {
	files, _ := victimStore(t)
	dir := restore(t, files)
	w := open(t, dir, Options{MaxSize: 1 << 19}) // too small for the victim to be merged, and so read
	check(w.Seal())
	path := filesOf(dir, "stream-*")[0]
	check(os.WriteFile(path, flipAt(inMiddleRecord)(must(os.ReadFile(path))), disk.FileMode))
	salvaged := collect(view(t, w), only(bridge))
	check(w.Seal())
	r := view(t, w)
	wantSamples(t, collect(r, only(bridge)), salvaged)
	if events := eventsOf(r, daq.KindDamage); lostIn(events) != 32768 || !strings.Contains(events[0].Detail, "strain.bridge") || len(r.Damage()) > 0 {
		t.Errorf("events %v, damage %q", events, r.Damage())
	}
}

func TestPositionsAndEpochsOfALostSegmentAreNotReused(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	logSeconds(w, s, 1)
	s.Epoch = w.NewEpoch()
	logSeconds(w, s, 5)
	killed := snapshot(dir)
	delete(killed, filepath.Base(filesOf(dir, "live-*")[0]))
	w = open(t, restore(t, killed), Options{})
	if pending, epoch := w.Pending("sync"), w.NewEpoch(); pending[0].From < 6*1221 || epoch <= s.Epoch {
		t.Errorf("pending %v, epoch %d", pending, epoch)
	}
}

func TestCrashesBetweenTheStepsOfSealingAndMerging(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	want := logSeconds(w, s, 3)
	live := snapshot(dir)
	check(w.Seal())
	sealed := snapshot(dir)
	wantMore := slices.Concat(want, logSeconds(w, s, 3))
	second := snapshot(dir)
	check(w.Seal())
	merged := snapshot(dir)
	plus := func(files, more map[string]string, prefixes ...string) map[string]string {
		files = maps.Clone(files)
		for name, data := range more {
			if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				files[name] = data
			}
		}
		return files
	}
	for name, c := range map[string]struct {
		files map[string]string
		want  []daq.Sample
	}{
		"half sealed":          {plus(live, sealed, "slow"), want},
		"sealed, old catalog":  {plus(live, sealed, "slow", "stream"), want},
		"sealed, live remains": {plus(sealed, live, "live"), want},
		"merged, old catalog":  {plus(second, merged, "slow", "stream"), wantMore},
		"merged, parts remain": {plus(merged, sealed, "slow", "stream"), wantMore},
		"a temporary file":     {plus(live, map[string]string{"catalog.tmp": "half"}, ""), want},
	} {
		t.Run(name, func(t *testing.T) {
			dir := restore(t, c.files)
			for range 2 {
				r := read(t, dir)
				wantSamples(t, collect(r, only(bridge)), c.want)
				if wantSound(t, r); len(collect(r, only(weather))) != len(c.want)/1220 {
					t.Error("slow samples are lost or doubled")
				}
				check(open(t, dir, Options{}).Close())
			}
			if files := filesOf(dir, "*"); len(files) != 3 {
				t.Errorf("files: %q", files)
			}
		})
	}
}

func TestANewerFormatIsRefusedUnchanged(t *testing.T) {
	files, _ := victimStore(t)
	for name, text := range files {
		data := []byte(text)
		for found := range framesIn(text) {
			frame := data[found.Offset:][:len(found.Bytes)]
			frame[12]++
			binary.LittleEndian.PutUint32(frame[4:], crc32.Checksum(frame[8:], wire.Castagnoli))
		}
		files[name] = string(data)
	}
	for range 2 {
		dir := restore(t, files)
		_, writeErr := Open(dir, Options{})
		_, readErr := OpenReader(dir)
		if !errors.Is(writeErr, ErrNewerFormat) || !errors.Is(readErr, ErrNewerFormat) || !maps.Equal(files, snapshot(dir)) {
			t.Errorf("got %v and %v, or files changed", writeErr, readErr)
		}
		delete(files, catalog.FileName)
	}
}
