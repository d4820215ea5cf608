package dialog_test

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// backlog is a port in which bytes wait.
type backlog struct {
	acquire.Conn
	waiting   bytes.Buffer
	networked bool
}

func (b *backlog) Networked() bool { return b.networked }

func (b *backlog) Read(p []byte, wait time.Duration) (int, error) {
	if b.waiting.Len() == 0 {
		time.Sleep(wait)
		return 0, nil
	}
	return b.waiting.Read(p)
}

func TestASocketHoldsMoreThanASerialPort(t *testing.T) {
	for _, c := range []struct {
		size              int
		networked, unsure bool
	}{{2000, false, false}, {4000, false, true}, {30000, true, false}, {60000, true, true}} {
		synctest.Test(t, func(t *testing.T) {
			var reader dialog.Reader
			conn := &backlog{networked: c.networked}
			port := &acquire.Port{Conn: conn}
			_, _, _ = reader.Append(t.Context(), port, nil, 0)
			time.Sleep(time.Minute)
			conn.waiting.Write(make([]byte, c.size))
			if got, unsure, err := reader.Append(t.Context(), port, nil, 0); len(got) != c.size || unsure > 0 != c.unsure || err != nil {
				t.Errorf("%+v: %d bytes, %d of them unsure (%v)", c, len(got), unsure, err)
			}
		})
	}
}
