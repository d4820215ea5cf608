package export

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
)

func TestCompressedFormatsShareAFolderWithPlainOnes(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	s.run(Batch{Dir: dir}, 6)
	for format, unpack := range map[Format]func(io.Reader) io.Reader{
		"csv.gz":  func(r io.Reader) io.Reader { return must(gzip.NewReader(r)) },
		"csv.zst": func(r io.Reader) io.Reader { return must(zstd.NewReader(r, zstd.WithDecoderConcurrency(1))) },
	} {
		for pattern, every := range map[string]time.Duration{"date=*/*.": 0, "pier_2026-03-01_1m.": time.Minute} {
			want := rowsOf(s.text(Options{Every: every, DecimalComma: true}))
			b := Batch{Dir: dir, Daily: every > 0, Options: Options{Format: format, Every: every, DecimalComma: true}}
			s.run(b, int64(len(want)))
			s.run(b, 0)
			var got []string
			for _, name := range filesIn(dir, pattern+string(format)) {
				file := must(os.Open(filepath.Join(dir, name)))
				got = append(got, rowsOf(string(must(io.ReadAll(unpack(file)))))...)
				check(file.Close())
			}
			slices.Sort(got)
			if slices.Sort(want); !slices.Equal(got, want) {
				t.Errorf("%s%s: got %q, want %q", pattern, format, got, want)
			}
		}
	}
	if _, err := WriteFile(t.Context(), dir+"/plain.csv", s.view(), Options{Format: "csv.gz"}); err == nil {
		t.Error("it compressed a file that is named .csv")
	}
}
