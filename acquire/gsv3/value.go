package gsv3

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
)

// value is a count or, in text mode, a line.
type value struct {
	count    int32
	text     string
	at       time.Time
	doubtful bool // it may be much older than at
}

func (d *driver) reading(v value) acquire.Reading {
	r := acquire.Reading{Channel: d.state.channel(), Unit: d.config.unit, Time: v.at}
	if v.doubtful {
		r.Status = daq.TimeDoubtful
	}
	if v.text == "" {
		scale := d.config.scale(d.state.unipolar())
		r.Value, r.Resolution = scale.Value(v.count), max(scale.Gain, -scale.Gain)
		if scale.Clips(v.count) {
			r.Status = daq.Clipped
		}
		return r
	}
	r.Value, r.Resolution, r.Unit = d.config.scaleText(v.text)
	return r
}

// deliver keeps the times of readings rising, also for those of one read.
func (d *driver) deliver(sink acquire.Sink, v value) {
	v.at = d.times.Next(v.at)
	sink.Reading(d.reading(v))
}

var errNoSingleValue = errors.New(`this amplifier does not answer "get value" with a value, and in this mode sends none ` +
	`when it is started (stream it, or set mode = "stream")`)

// fetch gets one value: by asking for it or, if that does not work, from a brief stream.
func (d *driver) fetch(ctx context.Context) (value, error) {
	v, err := d.askForValue(ctx)
	if errors.Is(err, errNoSingleValue) && d.state.sending().continuous() {
		if _, err = d.prepareStart(ctx); err == nil {
			return d.trustedValue(ctx, gsv3.StartTransmission)
		}
	}
	return v, err
}

// askForValue uses "get value". The manual gives its answer three bytes in one
// place and five in another; only an ordinary frame is of a known meaning.
func (d *driver) askForValue(ctx context.Context) (v value, err error) {
	if !d.noSingleValue {
		if v, err = d.trustedValue(ctx, gsv3.GetValue); !unanswered(err) {
			d.singleValueWorks = d.singleValueWorks || err == nil
		} else if !d.singleValueWorks {
			err = d.link.checkPresence(ctx)
			d.noSingleValue = err == nil
		}
	}
	if err == nil {
		d.link.port.Assumed(`"get value" is answered like one value of the stream`, !d.noSingleValue)
	}
	if d.noSingleValue {
		return v, errNoSingleValue
	}
	return v, err
}

// trustedValue returns the value that a command brings. A line of text that
// has lost a digit is still a number, so it must match the next in form.
func (d *driver) trustedValue(ctx context.Context, command gsv3.Command) (v value, err error) {
	for range attempts {
		before := v
		err = d.link.retry(ctx, func() (err error) {
			v, err = d.firstValue(ctx, command)
			return err
		})
		if err != nil || v.text == "" || sameForm(v.text, before.text) {
			return v, err
		}
	}
	return value{}, errGarbled
}

// firstValue sends "get value" or "start", and returns the first value that
// follows. A stray byte inside it would leave one over, so all that comes until
// the line is quiet must be whole values.
func (d *driver) firstValue(ctx context.Context, command gsv3.Command) (value, error) {
	l, asText := &d.link, d.state.inTextMode()
	sizeOfFirst := func(heard []byte) int {
		if asText {
			return bytes.IndexByte(heard, '\n') + 1
		}
		return min(len(heard)/gsv3.FrameSize, 1) * gsv3.FrameSize
	}
	// An answer of unknown form would read as damage in a capture.
	capture := l.port.Capture
	l.port.Capture = nil
	defer func() { l.port.Capture = capture }()

	// The amplifier may first finish the mean that it is taking.
	asked, wait := time.Now(), l.timeout+d.state.rate().Period()
	heard, err := l.ask(ctx, command, wait, func(heard []byte) bool { return sizeOfFirst(heard) > 0 || len(heard) > gsv3.MaxTextSize })
	if err != nil {
		return value{}, err
	}
	v := value{at: time.Now(), doubtful: time.Since(asked) > wait+pause}
	heard = slices.Clone(heard)
	listen := func(wait time.Duration) (int, error) {
		n, err := l.port.Read(ctx, l.buffer[:], wait)
		heard = append(heard, l.buffer[:n]...)
		return n, err
	}
	switch {
	case command == gsv3.StartTransmission:
		err = l.stop(listen)
	case d.singleValueWorks:
		_, err = listen(serialQuiet / 2)
	default:
		_, err = listen(l.quiet)
	}
	if err != nil {
		return value{}, err
	}

	first := heard[:sizeOfFirst(heard)]
	ok := command == gsv3.StartTransmission || len(first) == len(heard)
	if asText {
		v.text = textOf(first)
		_, isText := gsv3.ParseText([]byte(v.text))
		ok = ok && isText
	} else {
		v.count, _ = gsv3.ParseFrame(first)
		for frame := range slices.Chunk(heard, gsv3.FrameSize) {
			_, isFrame := gsv3.ParseFrame(frame)
			ok = ok && isFrame
		}
	}
	if !ok {
		return value{}, errGarbled
	}
	if capture != nil {
		_, _ = capture.Write(heard) // a failing capture must not stop the measurement
	}
	return v, nil
}
