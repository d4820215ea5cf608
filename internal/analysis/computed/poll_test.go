package computed

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

func polled(channel string, t daq.Time, value float64, status daq.Status) *daq.Block {
	block := temperature(t, value, status)
	block.Device, block.Channel = "meter", channel
	return block
}

// In poll n, x and k are both n. A reading is written as channel, poll, @ and seconds; ! marks a timeout.
func TestAFormulaTakesItsOwnPoll(t *testing.T) {
	config := channel("p", "meter.x", "10*x + k", `with = { k = "meter.k" }`) +
		channel("twice", "meter.k", "2*x") + channel("q", "meter.x", "10*x + k/2", `with = { k = "meter.twice" }`) +
		channel("a.late", "a.raw", "p", `with = { p = "meter.p" }`)
	for name, c := range map[string]struct{ readings, want string }{
		"one time":                     {"x1@0 k1@0 x2@1 k2@1 k3@2 x3@2", "11 22 33"},
		"long polls, one on the other": {"x1@0 k1@9 x2@9.1 k2@18.1 x3@18.2 k3@27.2", "11 22 33"},
		"the same, the other way":      {"k1@0 x1@9 k2@9.1 x2@18.1 k3@18.2 x3@27.2", "11 22 33"},
		"a failed request":             {"x1@0 k1@0 x2@5 k2@7! x3@7.5 k3@7.5", "11 missing 33"},
		"a channel that is left out":   {"x1@0 k1@0 x2@1 x3@2 k3@2 x4@3", "11 missing 33 missing"},
		"format 2":                     {"x1@0 k1@0.02 x2@1.01 k2@1.04 x3@2 k3@2.3", "11 22 33"},
		"format 2, the other way":      {"k1@0 x1@0.02 k2@1.01 x2@1.04 k3@2 x3@2.3", "11 22 33"},
		"format 2, a failed request":   {"x1@0 k1@0.02 x2@1.01 k2@2.9! x3@3.03 k3@3.05", "11 missing 33"},
		"format 2, a kill in the poll": {"x1@0 k1@0.02 x2@1.01", "11 missing"},
	} {
		t.Run(name, func(t *testing.T) {
			l, now := newLogger(t, config), noon
			var times []daq.Time
			for text := range strings.FieldsSeq(c.readings) {
				when, failed := strings.CutSuffix(text[3:], "!")
				at := noon + daq.Time(must(strconv.ParseFloat(when, 64))*1000+0.5)*1000
				for ; now < at; now += second / 2 {
					l.chain.Tick(now)
				}
				l.measure(polled(text[:1], at, float64(text[1]-'0'), map[bool]daq.Status{true: daq.Timeout}[failed]))
				if text[0] == 'x' { // another device's formula must not overtake the poll
					l.measure(stream("a", at+1, 1e9, whole, 0))
					times = append(times, at)
				}
			}
			l.chain.Suspend()
			want := strings.Fields(c.want)
			for _, channel := range []string{"meter.p", "meter.q", "a.late"} {
				stored, recomputed := l.read(channel, 0)
				if !slices.Equal(words(stored), want) || !slices.Equal(words(recomputed), want) {
					t.Errorf("%s: stored %v, recomputed %v, want %v", channel, words(stored), words(recomputed), want)
				}
			}

			reader := must(l.Reader())
			defer func() { check(reader.Close()) }()
			for i, at := range times { // a range may begin and end within a poll
				var got []daq.Sample
				for block, err := range l.channels.Recompute(history.Of(reader)).Blocks(store.Query{From: at, To: at + 1}) {
					if must(block, err).Channel == "p" || block.Channel == "q" {
						got = append(got, samplesOf(block)...)
					}
				}
				if !slices.Equal(words(got), []string{want[i], want[i]}) {
					t.Errorf("poll %d by itself gives %v", i+1, words(got))
				}
			}
			last := always
			for block, err := range l.channels.Recompute(history.Of(reader)).Blocks(store.Query{}) {
				if must(block, err).Time(0) < last {
					t.Errorf("%v is out of order", block.Series)
				}
				last = block.Time(0)
			}
		})
	}
}

func words(samples []daq.Sample) (texts []string) {
	for _, s := range samples {
		if s.Status == daq.OK {
			texts = append(texts, fmt.Sprint(s.Value))
		} else {
			texts = append(texts, s.Status.String())
		}
	}
	return texts
}
