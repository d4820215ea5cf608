package sim

import (
	"bytes"
	"io"
	"os"
	"testing"
	"time"
)

// lateHost lets the deadlines of its first writes pass, each after one byte.
type lateHost struct {
	io.ReadCloser
	got  bytes.Buffer
	late int
}

func (*lateHost) SetWriteDeadline(time.Time) error { return nil }

func (h *lateHost) Write(p []byte) (int, error) {
	if h.late--; h.late >= 0 {
		h.got.WriteByte(p[0])
		return 1, os.ErrDeadlineExceeded
	}
	return h.got.Write(p)
}

func TestOnlyAHostThatDoesNotReadLosesBytes(t *testing.T) {
	for late, want := range []string{"batch", "batch", "ba"} {
		h := &lateHost{late: late}
		if !deliver(h, []byte("batch")) || h.got.String() != want {
			t.Errorf("after %d missed deadlines the host has %q, want %q", late, &h.got, want)
		}
	}
}
