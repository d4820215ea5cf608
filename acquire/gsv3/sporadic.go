package gsv3

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/acquire/internal/sampleclock"
	"github.com/daq/daq/codec/gsv3"
)

const (
	// checkInterval is the time from one register's check to the next's.
	checkInterval = 500 * time.Millisecond
	// longestSearch is how many bytes may pass without a value before the amplifier is restarted.
	longestSearch = 300
	// pause is how long the process must have stood still for arrival times to be doubtful.
	pause = 250 * time.Millisecond
	// distrust is how long after damage a line is expected to do more.
	distrust = 5 * time.Minute
)

// sporadic receives in the modes where values are not evenly spaced or come as
// text; each gets the time of its arrival. Silence may be normal, so it reads
// the registers in turn to see that the amplifier is there and unchanged.
type sporadic struct {
	*driver
	sink acquire.Sink

	reader   dialog.Reader
	overflow dialog.Overflows
	input    []byte // of the last read

	decoder gsv3.Decoder
	text    textFilter
	frames  frameFilter
	counts  []int32
	pending []byte
	stamps  []time.Time // when each pending byte arrived
	unsure  bool

	damaged   int // bytes since the last good value
	damagedAt time.Time
	noisyTill time.Time
	lastValue time.Time

	listened   time.Time // when the last read returned
	backlogEnd time.Time // what arrives before this may have waited in a buffer

	turn      int // which register was checked last
	checkSent time.Time
	reply     []byte // that the last check should get
	due       int    // how many copies of that reply are still to come
}

func newSporadic(d *driver, sink acquire.Sink) *sporadic {
	return &sporadic{driver: d, sink: sink, counts: make([]int32, 2*gsv3.MaxHeld)}
}

func (s *sporadic) begin(seed *value) {
	if !s.lastValue.IsZero() {
		s.sink.Gap(s.lastValue, 0, errUnsure.Error())
	}
	s.decoder, s.text = alignedDecoder(seed), textFilter{}
	now := time.Now()
	s.unsure, s.due, s.checkSent, s.lastValue, s.listened = false, 0, now, now, now
	if seed == nil {
		return
	}
	s.text, s.frames = textFilter{last: seed.text, good: seed.text}, frameFilter{last: seed.count, good: seed.count}
	if s.state.sending().special == gsv3.SpecialEvent {
		s.deliver(s.sink, *seed) // the maximum may have risen while nothing was sent
	}
}

func (s *sporadic) listen(ctx context.Context) error {
	for {
		wait := checkInterval / 2
		if len(s.pending) > 0 {
			wait = s.link.quiet
		}
		before := time.Now()
		n, err := s.receive(ctx, wait)
		if err != nil {
			return err
		}
		if n == 0 {
			s.flush(len(s.pending))
		}
		// Judged by the start of the read, so that a pause of the process is not blamed on the amplifier.
		overdue := s.due == checkRepeats && before.Sub(s.checkSent) > s.link.timeout && n < len(s.link.buffer)
		stalled := s.state.sending().continuous() && before.Sub(s.lastValue) > stallTime+3*s.state.rate().Period()
		if s.unsure || overdue || stalled || s.damaged > longestSearch {
			return errUnsure
		}
		if s.due < checkRepeats && time.Since(s.checkSent) >= checkInterval {
			registers := s.state.registers()
			s.turn, s.checkSent, s.due = (s.turn+1)%len(registers), time.Now(), checkRepeats
			r := registers[s.turn]
			s.reply = r.read.AppendReply(s.reply[:0], *r.value)
			// One reply will do: an amplifier that is busy with the first request may miss the second.
			for range checkRepeats {
				if err := s.link.send(r.read, 0); err != nil {
					return err
				}
			}
		}
	}
}

func (s *sporadic) receive(ctx context.Context, wait time.Duration) (int, error) {
	input, unsure, err := s.reader.Append(ctx, &s.link.port, s.input[:0], wait)
	now := time.Now()
	if now.Sub(s.listened) > wait+pause || unsure > 0 {
		s.backlogEnd = now.Add(s.link.quiet)
	}
	s.input, s.listened = input, now
	s.take(input[:len(input)-unsure])
	if s.overflow.Skips(dialog.Stamp{At: now, Overflow: unsure > 0}, s.sink) {
		s.drop(len(s.pending))
		s.unsure = true
	}
	return len(input), err
}

func (s *sporadic) end(last []byte) {
	s.take(last)
	s.flush(len(s.pending))
}

// take adds bytes that have just arrived, and uses all that is complete.
func (s *sporadic) take(data []byte) {
	s.pending = append(s.pending, data...)
	for now := time.Now(); len(s.stamps) < len(s.pending); {
		s.stamps = append(s.stamps, now)
	}
	for ; s.due > 0; s.due-- {
		at := s.find(s.reply)
		if at < 0 {
			// A reply that has only begun must not be taken for damage.
			if start := s.find(s.reply[:1]); start >= 0 && bytes.HasPrefix(s.reply, s.pending[start:]) {
				return
			}
			break
		}
		s.flush(at)
		s.drop(len(s.reply))
	}
	s.decode(len(s.pending), s.decoder.Decode)
}

// find returns where reply stands between two values of the pending bytes, or -1.
func (s *sporadic) find(reply []byte) int {
	if s.state.inTextMode() {
		return bytes.Index(s.pending, reply)
	}
	for at := 0; at < len(s.pending); at += gsv3.FrameSize {
		if bytes.HasPrefix(s.pending[at:], reply) {
			return at
		}
	}
	return -1
}

// flush settles the first n pending bytes, after which no value continues.
func (s *sporadic) flush(n int) {
	n = s.decode(s.decode(n, s.decoder.Decode), s.decoder.Flush)
	s.skip(n)
	s.reportDamage()
}

// decode uses what it can of the first n pending bytes, and returns how many of them are left.
func (s *sporadic) decode(n int, next func(dst []int32, src []byte) gsv3.Step) int {
	if s.state.inTextMode() {
		return s.decodeText(n)
	}
	for {
		step := next(s.counts, s.pending[:n])
		if step.Size() == 0 {
			return n
		}
		n -= step.Size()
		if s.unsure = s.unsure || step.Ambiguous; s.unsure {
			s.skip(step.Size())
			continue
		}
		s.skip(step.Skipped)
		for _, count := range s.counts[:step.Frames] {
			if s.frames.passes(count, s.stamps[0].Before(s.noisyTill), s.reply) {
				s.use(value{count: count}, gsv3.FrameSize)
			} else {
				s.discard(gsv3.FrameSize)
			}
		}
	}
}

func (s *sporadic) decodeText(n int) int {
	for {
		size := bytes.IndexByte(s.pending[:n], '\n') + 1
		if size == 0 {
			excess := max(n-gsv3.MaxTextSize, 0)
			s.skip(excess)
			return n - excess
		}
		if line := textOf(s.pending[:size]); s.text.passes(line) {
			s.use(value{text: line}, size)
		} else {
			s.skip(size)
		}
		n -= size
	}
}

// use delivers the value in the first size pending bytes.
func (s *sporadic) use(v value, size int) {
	s.reportDamage()
	// Values that came in one read were at least a period apart.
	v.at = s.stamps[size-1]
	v.doubtful = v.at.Before(s.backlogEnd)
	together, _ := slices.BinarySearchFunc(s.stamps, v.at.Add(1), time.Time.Compare)
	v.at = v.at.Add(-min(time.Duration(together/size-1)*s.state.rate().Period(), v.at.Sub(s.lastValue)))
	s.lastValue = v.at
	s.deliver(s.sink, v)
	s.drop(size)
}

// skip discards n bytes that are surely damaged.
func (s *sporadic) skip(n int) {
	if n > 0 {
		s.noisyTill = s.stamps[0].Add(distrust)
	}
	s.discard(n)
}

func (s *sporadic) discard(n int) {
	if n > 0 && s.damaged == 0 {
		s.damagedAt = s.stamps[0]
	}
	s.damaged += n
	s.drop(n)
}

func (s *sporadic) drop(n int) { s.pending, s.stamps = s.pending[n:], s.stamps[n:] }

func (s *sporadic) reportDamage() {
	if s.damaged > 0 {
		size := max(len(s.text.good), gsv3.FrameSize)
		s.sink.Gap(s.damagedAt, valuesIn(s.damaged, size), sampleclock.Damaged)
		s.damaged = 0
	}
}
