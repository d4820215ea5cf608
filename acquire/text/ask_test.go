package text_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/testkit/simtest"
)

const (
	oneRequest  = `read = [{ send = "A?", match = "{a}" }]` + "\n"
	askHeading  = `read = [{ send = "R", checksum = "xor", match = "$INHDT,{a},T" }]`
	twoRequests = `read = [{ send = "A?", match = "{a}" }, { send = "B?", match = "{b}" }]` + "\n"
)

type replies = map[string]string

func TestEqualValuesKeepUpWithAFastSchedule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, twoRequests, replies{"A?\r\n": "0\r\n", "B?\r\n": "0\r\n"})
		b.poll()
		for range 20 {
			began := time.Now()
			if b.expect(b.poll(), "a=0 b=0"); time.Since(began) >= 100*time.Millisecond {
				t.Fatalf("a poll took %v", time.Since(began))
			}
		}
	})
}

func TestTheWaitForATrueAnswerCountsAsThePauseAfterAReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		took := func(second string) time.Duration {
			b := newBench(t, `read = [{ send = "A", match = "{a}" }, { send = "B", match = "{b}" }, { send = "C", match = "{c}" }]`,
				replies{"A\r\n": "0\r\n", "B\r\n": second + "\r\n", "C\r\n": "2\r\n"})
			b.poll()
			began := time.Now()
			b.poll()
			return time.Since(began)
		}
		if equal, unequal := took("0"), took("1"); equal >= unequal+20*ms {
			t.Errorf("a poll takes %v with equal replies, and %v with others", equal, unequal)
		}
	})
}

func TestEqualRepliesCostNoTimeout(t *testing.T) {
	for _, reply := range []string{"0\r\nOK\r\n", "0\r\n|||0\r\n", "0\r\n>"} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, twoRequests, replies{"A?\r\n": reply, "B?\r\n": reply})
			for range 5 {
				began := time.Now()
				if b.expect(b.poll(), "a=0 b=0"); time.Since(began) >= time.Second {
					t.Fatalf("%q: a poll took %v", reply, time.Since(began))
				}
			}
		})
	}
}

func TestRepliesThatAlwaysComeTwiceKeepUpWithTheSchedule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, twoRequests, replies{"A?\r\n": "|||1\r\n|||||1\r\n", "B?\r\n": "|||2\r\n|||||2\r\n"})
		for i := range 20 {
			began := time.Now()
			if b.expect(b.poll(), "a=1 b=2"); time.Since(began) > time.Second || i > 0 && time.Since(began) > 300*ms {
				t.Fatalf("poll %d took %v", i, time.Since(began))
			}
			time.Sleep(time.Duration(i%2) * time.Second)
		}
	})
}

func TestACopyDoesNotKeepPassingForASlowReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, twoRequests, replies{"A?\r\n": "1\r\n|||||1\r\n", "B?\r\n": strings.Repeat("|", 90) + "2\r\n"})
		b.poll() // nothing shows yet that replies come twice
		for range 40 {
			time.Sleep(time.Second)
			b.expect(b.poll(), "a=1 b=2")
		}
	})
}

func TestTheTailOfAStalledReplyIsNeverAValue(t *testing.T) {
	stalls := []int{32, 60, 75, 110} // hundredths of a second
	for _, parts := range [][2]string{{"-12", "34.5\r\n"}, {"-", "1234.5\r\n"}, {"-1234", ".5\r\n"}} {
		for n := range 2 * len(stalls) * len(stalls) {
			synctest.Test(t, func(t *testing.T) {
				const keys = oneRequest + "timeout = '200ms'"
				b := newBench(t, keys, replies{})
				other := b
				if n%2 == 1 {
					other = newBench(t, keys, nil)
					other.Bus, other.Sink = b.Bus, b.Got
				}
				stall := map[int]int{3: stalls[n/2%len(stalls)], 4: stalls[n/2/len(stalls)]}
				b.script.delay = func(request string) time.Duration {
					b.script.replies[request] = parts[0] + strings.Repeat("|", stall[len(b.script.heard)]) + parts[1]
					return 30 * ms
				}
				for range 15 {
					b.poll()
					other.poll()
				}
				for _, r := range b.Got.Readings() {
					if r.Status.HasValue() && r.Value != -1234.5 {
						t.Fatalf("%q, stalls %v, shared %v: %v", parts, stall, other != b, r.Value)
					}
				}
				b.expect(b.poll(), "a=-1234.5")
			})
		}
	}
}

func TestAnSDI12SensorGetsTheTimeThatItAnnounces(t *testing.T) {
	for _, first := range []string{`{ send = "0M!", match = "0{}", wait = "1s" }`, `{ send = "0M!", wait = "1s" }`, `{ send = "0M!" }`} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, "terminator = 'none'\nread = ["+first+`, { send = "0D0!", match = "0{a}" }]`, replies{"0M!": "00351\r\n", "0D0!": "0+1.5\r\n"})
			began := time.Now()
			if b.expect(b.poll(), "a=1.5"); time.Since(began).Truncate(time.Second) != 35*time.Second {
				t.Errorf("%s: it took %v", first, time.Since(began))
			}
		})
	}
}

func TestARefusedReplySaysWhatDiffered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, `read = [{ send = "R", match = "T={t}C..." }, { match = "...P={p}" }]`, replies{"R\r\n": "T=70F\r\n"})
		b.poll()
		b.expect(b.unmatched(), `T=70F matches no template: it has "F" in place of "C..."`)
		b.script.replies["R\r\n"] = "T=70F,P=9\r\n"
		b.expect(b.poll(), "p=9 t:missing")
		b.expect(b.unmatched(), `T=70F,P=9 matches only some templates: it has "F,P=9" in place of "C..."`)
	})
}

func TestStartCommandsThatADeviceServerDroppedAreSentAgain(t *testing.T) {
	for _, keys := range []string{number, oneRequest} {
		for _, deaf := range []time.Duration{200 * ms, 1500 * ms, 7 * time.Second} {
			synctest.Test(t, func(t *testing.T) {
				d, _ := device(keys + "start = 'GO'")
				d.Settings.Port = "tcp://server:4001"
				b := benchOf(t, d, replies{"A?\r\n": "0\r\n"})
				b.Bus = acquire.NewBus(simtest.DeafAtFirst(b.Wire, deaf))
				b.script.delay = func(command string) time.Duration {
					if command == "GO\r\n" {
						b.script.replies = replies{"A?\r\n": "1\r\n", "GO\r\n": "\n1\n"}
					}
					return 0
				}
				if keys == number {
					b.expect(b.stream(20*time.Second), "a=1")
					return
				}
				if got := b.poll() + b.poll() + b.poll(); strings.Contains(got, "a=0") || !strings.HasSuffix(got, "a=1") {
					t.Errorf("deaf for %v: %s", deaf, got)
				}
			})
		}
	}
}

func TestReplies(t *testing.T) {
	for name, c := range map[string]struct {
		keys    string
		replies replies
		want    string
	}{
		"any line end":         {twoRequests, replies{"A?\r\n": "1\r", "B?\r\n": "2\n"}, "a=1 b=2"},
		"in parts":             {twoRequests, replies{"A?\r\n": "1|2|3|4|5|6\r|||\n", "B?\r\n": "2\r\n"}, "a=123456 b=2"},
		"blank lines":          {twoRequests, replies{"A?\r\n": "\r\n \r\n1\r\n\r\n", "B?\r\n": "\r\n2\r\n"}, "a=1 b=2"},
		"echo and prompt":      {twoRequests, replies{"A?\r\n": "A?\r\n1\r\n|>", "B?\r\n": "B?\r\n2\r\n>"}, "a=1 b=2"},
		"prompt alone":         {twoRequests, replies{"A?\r\n": "1\r\n|SCPI> ", "B?\r\n": "2\r\nSCPI> "}, "a=1 b=2"},
		"another prompt":       {twoRequests, replies{"A?\r\n": "1\r\n$ ", "B?\r\n": "2\r\n$ "}, "a=1 b=2"},
		"more than":            {oneRequest, replies{"A?\r\n": ">|100\r\n"}, "a:missing"},
		"echo like a value":    {`read = [{ send = "1", match = "{a}" }]`, replies{"1\r\n": "1\r\n7\r\n"}, "a=7"},
		"banner":               {oneRequest, replies{"A?\r\n": "Meter v2\r\n1\r\n"}, "a=1"},
		"surplus lines":        {twoRequests, replies{"A?\r\n": "1\r\n|8\r\n|9\r\n", "B?\r\n": "2\r\n"}, "a=1 b=2"},
		"a reply comes twice":  {twoRequests, replies{"A?\r\n": "1\r\n|||||1\r\n", "B?\r\n": "||||||2\r\n"}, "a=1 b=2"},
		"twice, then an error": {twoRequests, replies{"A?\r\n": "1\r\n|||||1\r\n", "B?\r\n": "||||||ERR\r\n"}, "a=1 b:missing"},
		"zero bytes":           {twoRequests, replies{"A?\r\n": "\x00A?\r\n\x001\r\n\x00", "B?\r\n": "\x002\r\n\x00"}, "a=1 b=2"},
		"a sum after the end":  {`read = [{ send = "1", match = "\u0002{a}" }]` + "\n" + `terminator = "\u0003"`, replies{"1\x03": "\x027\x034"}, "a=7"},
		"a prompt before dots": {`read = [{ send = "A?", match = "...={a}" }]`, replies{"A?\r\n": "a=1\r\n$ "}, "a=1"},
		"equal values":         {twoRequests, replies{"A?\r\n": "1\r\n", "B?\r\n": "1\r\n"}, "a=1 b=1"},
		"one is unanswered":    {twoRequests, replies{"B?\r\n": "2\r\n"}, "a:timeout b=2"},
		"broken off":           {twoRequests, replies{"A?\r\n": "12", "B?\r\n": "2\r\n"}, "a:checksum b=2"},
		"endless":              {oneRequest, replies{"A?\r\n": strings.Repeat("1", 5000) + "\r\n"}, "a:checksum"},
		"overload":             {twoRequests, replies{"A?\r\n": "-9.9E37\n", "B?\r\n": "9.91E37\n"}, "a:underrange b:missing"},
		"error before value":   {twoRequests + `errors = { "-999" = "error-7" }`, replies{"A?\r\n": "-999\n", "B?\r\n": "2\n"}, "a:error-7 b=2"},
		"CR":                   {oneRequest + `terminator = "cr"`, replies{"A?\r": "1\r"}, "a=1"},
		"own terminator":       {twoRequests + `terminator = ";;"`, replies{"A?;;": "A?;;1;|;", "B?;;": "2\r\n"}, "a=1 b=2"},
		"ETX":                  {`read = [{ send = "1", match = "\u0002{a}" }]` + "\n" + `terminator = "\u0003"`, replies{"1\x03": "1\x03\x027\x03"}, "a=7"},
		"no terminator":        {twoRequests + `terminator = ""`, replies{"A?": "1|2|3", "B?": "B?2"}, "a=123 b=2"},
		"lines have ends":      {twoRequests + `terminator = "none"`, replies{"A?": "1\r\n", "B?": "2" + strings.Repeat("|", 30) + "5\r\n"}, "a=1 b=25"},
		"several lines":        {`read = [{ send = "R", match = ["A{a}", "B{b}"] }, { match = "C{c}" }]`, replies{"R\r\n": "B2\n|A1\n" + strings.Repeat("|", 90) + "C3\n"}, "b=2 a=1 c=3"},
		"alternatives":         {`read = [{ send = "R", match = ["S {a}", "D {a}", "X {b}"] }]`, replies{"R\r\n": "D 1\n"}, "a=1 b:missing"},
		"asked and unasked":    {`start = "GO"` + "\n" + `read = [{ match = "T{t}" }, { send = "A?", match = "{a}" }]`, replies{"GO\r\n": "OK\n" + strings.Repeat("|", 50) + "T5\n", "A?\r\n": "1\n"}, "t=5 a=1"},
		"wrong checksum":       {askHeading, replies{"R\r\n": "$INHDT,218.27,T*1A\n"}, "a:checksum"},
		"binary ahead":         {askHeading, replies{"R\r\n": "\xb5b$\x01\x00$INHDT,218.26,T*1A\n"}, "a=218.26"},
		"two dollars":          {askHeading, replies{"R\r\n": "$$INHDT,218.26,T*1A\n"}, "a=218.26"},
		"text ahead":           {askHeading, replies{"R\r\n": "AFT,$INHDT,218.26,T*1A\n"}, "a:missing"},
		"unprepared":           {`read = [{ send = "M", match = "OK" }, { send = "D", match = "{a}" }]`, replies{"M\r\n": "BUSY\n", "D\r\n": "1\n"}, "a:timeout"},
		"reply to a command":   {`read = [{ send = "M" }, { send = "D", match = "{a}" }]`, replies{"M\r\n": "||||||||00011\n", "D\r\n": "1\n"}, "a=1"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, c.keys, c.replies)
				b.expect(b.poll(), c.want)
				if name != "asked and unasked" {
					b.expect(b.poll(), c.want)
				}
			})
		})
	}
}

func TestAPollWithPromptsFitsIntoATenthOfASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, oneRequest, replies{"A?\r\n": "1\r\n>"})
		for range 10 {
			began := time.Now()
			if b.expect(b.poll(), "a=1"); time.Since(began) >= 100*time.Millisecond {
				t.Fatalf("it took %v", time.Since(began))
			}
		}
	})
}

// Each reply holds the number of the write that it answers, so a value shows whose reply it was.
func TestALateReplyIsNeverAValue(t *testing.T) {
	for _, always := range []bool{false, true} {
		for _, late := range []time.Duration{2100 * ms, 4900 * ms, 5060 * ms, 6500 * ms, 7100 * ms, 10100 * ms, 13200 * ms, 29000 * ms} {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, twoRequests, replies{"A?\r\n": "№\r\n", "B?\r\n": "№\r\n"})
				var sent []time.Time
				b.script.delay = func(string) time.Duration {
					if sent = append(sent, time.Now()); len(sent) == 3 || always && len(sent) > 3 {
						return late
					}
					return 300 * time.Millisecond
				}
				var last []acquire.Reading
				for range 12 {
					last = b.Poll(t.Context())
					time.Sleep(time.Second)
				}
				for _, r := range b.Got.Readings() {
					if n := int(r.Value); r.Status.HasValue() && (!strings.EqualFold(b.script.heard[n-1][:1], r.Channel) || n < len(sent) && sent[n].Before(r.Time)) {
						t.Fatalf("%v late (always: %v): %s took the reply to write %d", late, always, r.Channel, n)
					}
				}
				if !always && (last[0].Status != daq.OK || last[1].Status != daq.OK) {
					t.Fatalf("%v late: still %s", late, describe(last))
				}
			})
		}
	}
}

func TestAnUnmatchedOrLateReplyIsShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, oneRequest, replies{"A?\r\n": "\x021\t\xb0C\r\n"})
		b.expect(b.poll(), "a:missing")
		b.expect(b.unmatched(), `\u00021\t°C matches no template`)
		b.script.replies["A?\r\n"] = strings.Repeat("|", 300) + "1\r\n"
		b.expect(b.poll(), "a:timeout")
		b.expect(b.unmatched(), "1 came after the timeout")
	})
}

func TestAnUnmatchedReplyDoesNotCostTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, oneRequest, replies{})
		for _, c := range [][2]string{{"№\n", "a=1"}, {"unstable\n", "a:missing"}, {"№\n", "a=3"}} {
			b.script.replies["A?\r\n"] = c[0]
			b.expect(b.poll(), c[1])
		}
	})
}

func TestAReplyThatComesLateBehindAnUnmatchedLineIsNeverAValue(t *testing.T) {
	for _, late := range []int{210, 350, 490} { // hundredths of a second
		for _, shared := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, oneRequest, replies{"A?\r\n": "№\n", "B?\r\n": "№\n"})
				next := b
				if shared {
					next = newBench(t, `read = [{ send = "B?", match = "{a}" }]`, nil)
					next.Bus = b.Bus
				}
				b.expect(b.poll()+" "+next.poll(), "a=1 a=2")
				b.script.replies["A?\r\n"] = "busy\n" + strings.Repeat("|", late) + "№\n"
				b.expect(b.poll(), "a:missing")
				b.script.replies["A?\r\n"] = "№\n"
				if got := next.poll(); got == "a=3" {
					t.Errorf("%d0 ms late (shared: %v): the next request took it", late, shared)
				}
				got := next.poll()
				b.expect(got, fmt.Sprint("a=", len(b.script.heard)))
			})
		}
	}
}

func TestIdentifyStartAndStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, oneRequest+"identify = 'ID'\nstart = ['X', 'Y']\nstop = 'Z'\nerrors = { ES = 'error-1' }",
			replies{"ID\r\n": "ID\r\n4711\r\n|2\r\n", "X\r\n": "ES\r\n", "Y\r\n": "||||||0\r\n", "A?\r\n": "1\r\n"})
		b.expect(b.poll(), "a=1")
		b.Close()
		b.expectWrites("ID\r\n", "X\r\n", "Y\r\n", "A?\r\n", "Z\r\n")
		b.expect(b.Got.Events(daq.KindConnected)[0].Detail, "4711")
		b.expect(b.Got.Events(daq.KindInstrument)[0].Detail, `the start command "X" got the reply "ES"`)
	})
}

func TestAnotherInstrumentIsNeitherStartedNorLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, oneRequest+"identify = 'ID'\nstart = 'X'", replies{"ID\r\n": "mine\r\n", "A?\r\n": "1\r\n"})
		b.Admit = func(numbers []string) error {
			if numbers[0] != "mine" {
				return errors.New("another instrument")
			}
			return nil
		}
		b.expect(b.poll(), "a=1")
		time.Sleep(time.Hour)
		b.script.replies["ID\r\n"], b.script.heard = "other\r\n", nil
		b.expect(b.poll(), "a:timeout")
		b.expectWrites("ID\r\n")
	})
}

func TestAnArduinoThatRestartsWhenThePortOpensIsAskedAgain(t *testing.T) {
	for _, keys := range []string{oneRequest, oneRequest + "identify = 'A?'"} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, keys, replies{})
			time.AfterFunc(1800*time.Millisecond, func() { b.Wire.Do(func() { b.script.replies["A?\r\n"] = "1\r\n" }) })
			b.expect(b.poll(), "a=1")
		})
	}
}

func TestASilentInstrumentStaysDisconnectedUntilItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, twoRequests, replies{})
		for range 3 {
			b.expect(b.poll(), "a:timeout b:timeout")
		}
		b.expect(fmt.Sprint(len(b.Got.Events(daq.KindConnected)), len(b.Got.Events(daq.KindDisconnected))), "1 1")
		b.script.replies["B?\r\n"] = "2\r\n"
		b.expect(b.poll(), "a:timeout b=2")
	})
}

func TestDevicesTakeTurnsOnOneLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := newBench(t, `read = [{ send = "1R", match = "{a}" }]`, replies{"1R\r\n": "1\r\n|>", "3R\r\n": "3\r\n|>", "2R\r\n": strings.Repeat("|", 350) + "2\r\n"})
		slow, third := newBench(t, `read = [{ send = "2R", match = "{a}" }]`, nil), newBench(t, `read = [{ send = "3R", match = "{a}" }]`, nil)
		slow.Bus, third.Bus = first.Bus, first.Bus
		for range 3 {
			first.expect(first.poll()+" "+third.poll()+" "+slow.poll(), "a=1 a=3 a:timeout")
		}
	})
}

func TestSendShowsTheReplyAndItsValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, `read = [{ send = "A?", match = "{a V},{c}" }, { send = "\u001bP", match = "{b g},{d}" }]`,
			replies{"\x1bP\r\n": "1.5,\r\nDone\r\n", "SET 1\r\n": "\xff\xfe"})
		for _, c := range []struct{ args, want string }{
			{`\u001bP`, "1.5,\n  b = 1.5 g\n  d: missing\nDone\n  matches no template"},
			{"A?", "no reply within 2s"},
			{"SET 1", "ÿþ\n  has no line end (check the baud rate and the terminator)"},
		} {
			got, err := b.Command(t.Context(), "send", strings.Fields(c.args))
			if b.expect(got, c.want); err != nil {
				t.Error(err)
			}
		}
		if changes := b.Got.Events(daq.KindCommand); len(changes) != 1 || len(b.Got.Readings()) > 0 {
			t.Errorf("recorded %v and %v", changes, b.Got.Readings())
		}
	})
}
