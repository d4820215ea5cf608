package export

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/deadline"
)

func TestLinksAndPermissionsSurvive(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	target, link := filepath.Join(dir, "target.csv"), filepath.Join(dir, "latest.csv")
	check(os.WriteFile(target, nil, 0o600))
	check(os.Symlink(target, link))
	must(WriteFile(t.Context(), link, s.view(), Options{}))
	if mode := must(os.Stat(target)).Mode(); mode != 0o600 || string(must(os.ReadFile(target))) != s.text(Options{}) {
		t.Errorf("the link's target has mode %v and holds %q", mode, must(os.ReadFile(target)))
	}
}

func newFIFO(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	check(syscall.Mkfifo(path, 0o600))
	return path
}

func TestPipesAndDescriptorsAreWrittenTo(t *testing.T) {
	s, fifo := mixedStore(t), newFIFO(t)
	read := make(chan []byte)
	go func() { read <- must(os.ReadFile(fifo)) }()
	must(WriteFile(deadline.Context(t), fifo, s.view(), Options{}))
	if got := string(deadline.Receive(t, read)); got != s.text(Options{}) {
		t.Errorf("the pipe gave %q", got)
	}

	// As after the shell's >>.
	log := must(os.Create(filepath.Join(t.TempDir(), "log")))
	must(log.WriteString("before\n"))
	must(WriteFile(t.Context(), fmt.Sprint("/dev/fd/", log.Fd()), s.view(), Options{}))
	check(log.Close())
	if got := string(must(os.ReadFile(log.Name()))); got != "before\n"+s.text(Options{}) {
		t.Errorf("the descriptor's file holds %q", got)
	}
}

func TestAFullDiskIsExplained(t *testing.T) {
	if got := remedy(&os.PathError{Op: "write", Path: "out.csv", Err: syscall.ENOSPC}); !strings.Contains(got, "free some space") {
		t.Errorf("got %q", got)
	}
}

func TestAStalledReaderDoesNotOutlastACancel(t *testing.T) {
	s := newStore(t)
	s.stream(bridge, ten, time.Millisecond, ramp(30_000)...)
	r := s.view()
	reader, writer, err := os.Pipe()
	check(err)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		must(io.ReadFull(reader, make([]byte, 1)))
		cancel()
	}()
	if _, err := Write(ctx, writer, r, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("stalled pipe: got %v", err)
	}
	check(errors.Join(reader.Close(), writer.Close()))

	fifo := newFIFO(t)
	if _, err := WriteFile(ctx, fifo, r, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("FIFO without a reader: got %v", err)
	}
	must(os.ReadFile(fifo)) // lets the abandoned open end
}
