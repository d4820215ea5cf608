package geocomsim

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Quirks are other models, and other readings of the manual, than the simulator's usual one.
type Quirks struct {
	Old             bool // a TPS1100: it refuses checksums, has the older calls for ATR, and signs on
	IgnoresChecksum bool // it takes a request with one, and answers without
	DropsZeros      bool // numbers end at their last digit that is not 0
	KeepsDistance   bool // a distance stays valid until it is cleared, even if the next one fails
	TellsSeveral    bool // two prisms in view are an error; otherwise the nearer one answers
	StartDecimals   int  // after a restart, if not 15
}

// Variants are instruments with the quirks, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":         sim.Manner{Echo: true}.Of(ForDevice),
	"late replies": sim.Manner{Delay: 80 * time.Millisecond}.Of(ForDevice),
	"old":          with(Quirks{Old: true, DropsZeros: true}),
	"no checksum":  with(Quirks{IgnoresChecksum: true}),
	"forgetful":    with(Quirks{KeepsDistance: true, TellsSeveral: true, StartDecimals: 3}),
}

func with(quirks Quirks) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		s := ForDevice(settings).(*Station)
		s.Quirks, s.Decimals = quirks, cmp.Or(quirks.StartDecimals, s.Decimals)
		return s
	}
}

// Hear implements [sim.Instrument]. A line feed without a carriage return only clears the input.
func (s *Station) Hear(now time.Time, data []byte) {
	const longestRequest = 256
	for _, b := range data {
		if b != '\n' {
			s.input = append(s.input[:min(len(s.input), longestRequest)], b)
			continue
		}
		line, whole := strings.CutSuffix(string(s.input), "\r")
		if s.input = s.input[:0]; !whole || line == "" {
			continue
		}
		if s.began = cmp.Or(s.began, now); s.busy.Before(now) {
			s.busy = now
		}
		s.days = now.Sub(s.began).Hours() / 24
		reply := s.answer(line)
		s.outbox.Add(s.busy, []byte(reply+"\r\n"))
	}
}

// Speak implements [sim.Instrument].
func (s *Station) Speak(now time.Time, dst []byte) []byte { return s.outbox.AppendDue(now, dst) }

func (s *Station) answer(line string) string {
	head, body, hasColon := strings.Cut(line, ":")
	fields, isRequest := strings.CutPrefix(head, "%R1Q,")
	header, args := numbers(fields), numbers(body)
	if !isRequest || !hasColon || args == nil || len(header) == 0 || len(header) > 3 || len(header) == 3 && s.Old {
		return "%R1P,3080,0:0"
	}
	checked, link, values := len(header) == 3 && !s.IgnoresChecksum, 0, "0"
	if checked && int(header[2]) != checksum(head[:strings.LastIndexByte(head, ',')]+":"+body) {
		link = 3101
	} else if values = s.call(int(header[0]), args); values == "" {
		link, values = 3081, "0"
	}
	head = fmt.Sprintf("%%R1P,%d,%g", link, append(header, 0)[1])
	if checked {
		head += fmt.Sprint(",", checksum(head+":"+values))
	}
	return head + ":" + values
}

// call returns the reply from its code on, or "" for an unknown call.
func (s *Station) call(rpc int, args []float64) string {
	if s.OnRequest != nil {
		if code := s.OnRequest(rpc); code != 0 {
			return strconv.Itoa(code)
		}
	}
	if rpc == 5004 {
		return `0,"Simulated TS 1\""`
	}
	var texts []string
	for _, value := range s.obey(rpc, args) {
		text := strconv.FormatFloat(value, 'f', s.Decimals, 64)
		if s.Decimals > 0 && (s.DropsZeros || value == math.Trunc(value)) {
			text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
		}
		texts = append(texts, text)
	}
	return strings.Join(texts, ",")
}

// numbers returns nil unless list holds only numbers.
func numbers(list string) []float64 {
	values := []float64{}
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}

// checksum is CRC-16/ARC, written apart from the codec's so that each checks the other.
func checksum(text string) (sum int) {
	for i := range 8 * len(text) {
		if low := (sum ^ int(text[i/8])>>(i%8)) & 1; low == 1 {
			sum = sum>>1 ^ 0xA001
		} else {
			sum >>= 1
		}
	}
	return sum
}
