package logs

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestARepeatingFaultIsLoggedAtItsStartNowAndThenAndAtItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := slog.New(Thin(slog.NewTextHandler(&out, nil)))
		for range 3 * 3600 {
			log.Warn("disconnected", "device", "a")
			time.Sleep(time.Second)
		}
		log.With("device", "b").Warn("disconnected")
		log.Info("connected", "device", "a")
		log.Warn("disconnected", "device", "a")
		log.Warn("disconnected", "device", "b")

		var got []string
		for line := range strings.Lines(out.String()) {
			_, rest, _ := strings.Cut(strings.TrimSpace(line), "msg=")
			got = append(got, rest)
		}
		want := []string{
			"disconnected device=a", "disconnected device=a repeats=60", "disconnected device=a repeats=300",
			"disconnected device=a repeats=1500", "disconnected device=a repeats=3600", "disconnected device=a repeats=3600",
			"disconnected device=b", "connected device=a", "disconnected device=a",
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	})
}

func TestALogThatIsNotReadBlocksNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		queue := NewQueue(writer)
		_, _ = fmt.Fprintln(queue, "first")
		synctest.Wait()
		for range queueLength + 7 {
			_, _ = fmt.Fprintln(queue, "line")
		}
		go func() {
			queue.Close()
			_ = writer.Close()
		}()
		text, _ := io.ReadAll(reader)
		if !bytes.Contains(text, []byte("7 log lines were dropped")) || bytes.Count(text, []byte("line\n")) != queueLength {
			t.Errorf("the log begins %.100q and has %d lines", text, bytes.Count(text, []byte("\n")))
		}
	})
}
