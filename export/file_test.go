package export

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func TestExtensionsChooseFormatAndCompression(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	for _, c := range []struct {
		name         string
		chosen, want Format
	}{
		{"a.csv", "", CSV}, {"a.txt", "", CSV}, {"a.PARQUET", "", Parquet}, {"a.lp", "", LineProtocol},
		{"b.csv", LineProtocol, LineProtocol}, {"a.csv.gz", "", CSV}, {"a.csv.zst", "", CSV}, {"a.lp.gz", "", LineProtocol},
	} {
		path := filepath.Join(dir, c.name)
		result := must(WriteFile(t.Context(), path, s.view(), Options{Format: c.chosen}))
		data := must(os.ReadFile(path))
		switch filepath.Ext(path) {
		case ".gz":
			data = must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(data)))))
		case ".zst":
			data = must(must(zstd.NewReader(nil)).DecodeAll(data, nil))
		}
		if string(data) != s.text(Options{Format: c.want}) || result.Rows != 6 || result.Files != 1 {
			t.Errorf("%s: %+v, holds %q", c.name, result, data)
		}
	}
	for name, want := range map[string]string{
		"a.parquet.gz": "compressed inside", "a.xlsx": "--excel", "a.csv.zip": ".gz or .zst", "": "is a folder",
	} {
		_, err := WriteFile(t.Context(), filepath.Join(dir, name), s.view(), Options{})
		expectOptionError(t, err, want)
	}
}

func TestAFileAppearsWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out.csv")
	check(os.WriteFile(path, []byte("old"), 0o600))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := WriteFile(ctx, path, mixedStore(t).view(), Options{Progress: func(_, _ int64) { cancel() }})
	left := must(os.ReadDir(dir))
	if !errors.Is(err, context.Canceled) || string(must(os.ReadFile(path))) != "old" || len(left) != 1 {
		t.Errorf("got %v, and the folder holds %v", err, left)
	}
}
