package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/filename"
	"github.com/daq/daq/store"
)

// WriteFile is like [Write], into a file that appears whole or not at all. The
// extensions .csv, .parquet, .lp, .mat and .uff choose the format unless o does, and a
// further .gz or .zst compresses. A device or pipe is written to, not replaced.
func WriteFile(ctx context.Context, path string, r *store.Reader, o Options) (Result, error) {
	format, compression, err := formatOf(path, o.Format)
	if err != nil {
		return Result{}, err
	}
	o.Format, o.compression = format, compression
	p, err := newPlan(ctx, r, o)
	if err != nil {
		return Result{}, err
	}
	var result Result
	fill := func(w io.Writer) (err error) {
		result, err = p.writeCompressed(ctx, w)
		return err
	}
	switch info, statErr := os.Stat(path); {
	case statErr == nil && info.IsDir():
		return Result{}, optionErrorf("%s is a folder (name a file, or use --dir to fill a folder)", path)
	case statErr == nil && !info.Mode().IsRegular(), namesDescriptor(path):
		err = writeInPlace(ctx, path, fill)
	default:
		err = disk.ReplaceFile(path, fill)
	}
	if tooLarge, ok := errors.AsType[OptionError](err); ok {
		return Result{}, tooLarge
	} else if err != nil {
		return Result{}, fmt.Errorf("export to %s: %w%s", path, err, remedy(err))
	}
	if err := filename.CheckEnding(path[:len(path)-len(compression)], string(p.Format)); err != nil {
		result.Warnings = append(result.Warnings, err.Error())
	}
	result.Files = 1
	return result, nil
}

// formatOf reads a file's extensions.
func formatOf(path string, chosen Format) (format Format, compression string, err error) {
	name := strings.ToLower(path)
	if ext := filepath.Ext(name); ext == ".gz" || ext == ".zst" {
		name, compression = strings.TrimSuffix(name, ext), ext
	}
	switch ext := Format(strings.TrimPrefix(filepath.Ext(name), ".")); ext {
	case CSV, Parquet, LineProtocol, matlab, uff:
		format = ext
	case "unv":
		format = uff
	case "xls", "xlsx", "ods":
		return "", "", optionErrorf("%s: daq writes no workbooks (name a .csv file and add --excel)", path)
	case "zip", "bz2", "xz", "7z", "lz4", "zstd", "gzip":
		// Readers go by the extension, and would fail on the plain text inside.
		return "", "", optionErrorf("%s: daq does not compress as .%s (end the name in .gz or .zst)", path, ext)
	}
	if packed, ok := strings.CutPrefix(string(chosen), "csv."); ok && "."+packed != compression {
		return "", "", optionErrorf("%s: the format is %s (end the name in .%[2]s)", path, chosen)
	}
	if format = cmp.Or(chosen, format); format == Parquet && compression != "" {
		return "", "", optionErrorf("%s: Parquet is compressed inside, and readers cannot open it in %s (end the name in .parquet)", path, compression)
	}
	return format, compression, nil
}

func (p *plan) writeCompressed(ctx context.Context, w io.Writer) (Result, error) {
	var packer io.WriteCloser
	switch p.compression {
	case "":
		return p.write(ctx, w)
	case ".gz":
		packer = gzip.NewWriter(w)
	default:
		var err error
		// The default window of 8 MiB would double a small station's memory.
		if packer, err = zstd.NewWriter(w, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(128<<10), zstd.WithLowerEncoderMem(true)); err != nil {
			return Result{}, err
		}
	}
	result, err := p.write(ctx, packer)
	if err != nil {
		return Result{}, err // left without its trailer, so that a pipe's reader sees it is cut short
	}
	return result, packer.Close()
}

// namesDescriptor reports whether path stands for an open descriptor, which may
// well lead to a regular file that the shell has opened.
func namesDescriptor(path string) bool {
	path = filepath.Clean(path)
	dir := filepath.Dir(path)
	return path == "/dev/stdout" || path == "/dev/stderr" || dir == "/dev/fd" ||
		strings.HasPrefix(dir, "/proc/") && filepath.Base(dir) == "fd"
}

func writeInPlace(ctx context.Context, path string, fill func(io.Writer) error) error {
	// Opening a FIFO waits for its reader, and Ctrl-C must not.
	done := make(chan error, 1)
	opened := make(chan *os.File)
	go func() {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		if err != nil {
			done <- err
			return
		}
		select {
		case opened <- file:
		case <-ctx.Done():
			done <- file.Close()
		}
	}()
	select {
	case file := <-opened:
		// Closing frees a write that a stalled reader holds up.
		defer context.AfterFunc(ctx, func() { _ = file.Close() })()
		err := fill(file)
		return cmp.Or(ctx.Err(), err, file.Close())
	case err := <-done:
		return cmp.Or(ctx.Err(), err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// remedy returns advice to append to a file system's error.
func remedy(err error) string {
	switch {
	case disk.IsFull(err):
		return " (free some space there, or choose another disk)"
	case errors.Is(err, fs.ErrPermission):
		return " (choose a folder that this user may write to)"
	case errors.Is(err, fs.ErrNotExist):
		return " (check that the folder exists)"
	}
	return ""
}
