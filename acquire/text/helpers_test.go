package text_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/testkit/simtest"
)

// script is an instrument that sends what a test tells it to.
type script struct {
	// replies holds the reply to each write of the host. One with | in it comes in parts, 10 ms apart.
	replies map[string]string
	// delay, if set, gives the time until the reply to a write. Replies keep their order.
	delay func(write string) time.Duration
	heard []string
	queue []part
}

type part struct {
	due  time.Time
	text string
}

func (s *script) Hear(now time.Time, data []byte) {
	s.heard = append(s.heard, string(data))
	if s.delay != nil {
		now = now.Add(s.delay(string(data)))
	}
	for i, text := range strings.Split(s.replies[string(data)], "|") {
		s.queue = append(s.queue, part{now.Add(time.Duration(i) * 10 * time.Millisecond), strings.ReplaceAll(text, "№", fmt.Sprint(len(s.heard)))})
	}
}

func (s *script) Speak(now time.Time, dst []byte) []byte {
	for ; len(s.queue) > 0 && !s.queue[0].due.After(now); s.queue = s.queue[1:] {
		dst = append(dst, s.queue[0].text...)
	}
	return dst
}

func (s *script) PowerCycle(time.Time) {}

type bench struct {
	*simtest.Bench
	t      *testing.T
	script *script
}

// device reads the keys as the product does.
func device(keys string) (*config.Device, error) {
	c, err := config.Parse("daq.toml", []byte("[[device]]\nname = 'd'\ndriver = 'text'\nport = 'sim'\n"+keys))
	if err != nil {
		return nil, err
	}
	return c.Devices[0], nil
}

func newBench(t *testing.T, keys string, replies map[string]string) *bench {
	t.Helper()
	d, err := device(keys)
	if err != nil {
		t.Fatal(err)
	}
	return benchOf(t, d, replies)
}

func benchOf(t *testing.T, d *config.Device, replies map[string]string) *bench {
	s := &script{replies: replies}
	return &bench{simtest.NewBench(t, d.Entry.Model, d.Settings, s), t, s}
}

// say makes the instrument send text after a while.
func (b *bench) say(after time.Duration, text string) {
	b.Wire.Do(func() { b.script.queue = append(b.script.queue, part{time.Now().Add(after), text}) })
}

// stream streams for a length of time, and returns all readings so far.
func (b *bench) stream(length time.Duration) string {
	ctx, cancel := context.WithTimeout(b.t.Context(), length)
	defer cancel()
	b.Stream(ctx, 0)
	return describe(b.Got.Readings())
}

func (b *bench) poll() string { return describe(b.Poll(b.t.Context())) }

func (b *bench) unmatched() string {
	line, reason, _, _ := b.Driver.(interface {
		Unmatched() (string, string, time.Time, int64)
	}).Unmatched()
	return line + " " + reason
}

func (b *bench) expect(got, want string) {
	b.t.Helper()
	if got != want {
		b.t.Errorf("got  %q\nwant %q", got, want)
	}
}

func (b *bench) expectWrites(want ...string) {
	b.t.Helper()
	if !slices.Equal(b.script.heard, want) {
		b.t.Errorf("sent %q, want %q", b.script.heard, want)
	}
}

func describe(readings []acquire.Reading) string {
	words := make([]string, len(readings))
	for i, r := range readings {
		if words[i] = fmt.Sprint(r.Channel, ":", r.Status); r.Status.HasValue() {
			words[i] = fmt.Sprint(r.Channel, "=", r.Value)
		}
	}
	return strings.Join(words, " ")
}
