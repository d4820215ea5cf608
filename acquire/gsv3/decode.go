package gsv3

import (
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
)

// decode scales by the default sensitivity. Values are bipolar and not maxima
// until the replies to one of daq's handshakes say otherwise.
func decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	d := driver{config: defaultConfig}
	var record int64
	var heard handshake
	put := func(v value, text string) error {
		record++
		r := d.reading(v)
		return emit(acquire.Decoded{
			Record: record, Channel: r.Channel, Unit: r.Unit, Text: text, Value: r.Value, HasValue: true, Status: r.Status,
		})
	}
	return scan(capture, func(p piece) error {
		switch {
		case p.reply != nil:
			heard.follow(p.reply, &d.state)
		case p.line != "":
			return put(value{line: p.line}, "")
		case p.skipped > 0 && p.offset+int64(p.skipped) >= gsv3.FrameSize: // a capture may begin inside a frame
			return emit(acquire.Decoded{Record: record + 1, Problem: p.problem()})
		}
		for _, count := range p.counts {
			if err := put(value{count: count}, strconv.Itoa(int(count))); err != nil {
				return err
			}
		}
		return nil
	})
}

func (p piece) problem() string {
	return fmt.Sprintf("offset %d: skipped %d bytes that are damaged, or whose alignment is in doubt", p.offset, p.skipped)
}

// handshake recognises the replies to readState by their sizes: mode, special
// mode and sampling rate have 1, 2 and 3 bytes, and each comes twice.
type handshake struct {
	sizes uint32 // of the last replies, a hexadecimal digit each
	mode  byte
	bits  byte
}

func (h *handshake) follow(reply []byte, s *state) {
	switch h.sizes = h.sizes<<4 | uint32(len(reply)); {
	case h.sizes&0xFF == 0x11:
		h.mode = reply[0]
	case h.sizes&0xFFFF == 0x1122:
		h.bits = reply[1]
	case h.sizes == 0x22112233:
		s.mode, s.special = uint64(h.mode), uint64(h.bits)
	}
}

// Replay gives the first whole frame the time start, and the rest the nominal
// period. Skipped bytes take the time of the frames that they would have been.
func (d *driver) Replay(capture io.Reader, start time.Time, sink acquire.Sink) error {
	if d.config.sampling == nil {
		return blame("rate", "is needed, since a capture holds no times (add the rate at which it was recorded)")
	}
	replay := driver{config: d.config}
	if d.config.mode != nil {
		replay.state.mode = d.config.mode.bits
	}
	unipolar := d.config.unipolar != nil && *d.config.unipolar
	run := acquire.Run{
		Channel: replay.state.channel(), Unit: d.config.unit, Scale: d.config.scale(unipolar),
		Start: start, Period: d.config.sampling.Period(),
	}
	valueSize := gsv3.FrameSize
	return scan(capture, func(p piece) error {
		values := int64(len(p.counts))
		switch {
		case p.skipped > 0:
			if values = valuesIn(p.skipped, valueSize); p.offset == 0 {
				values = int64(p.skipped / valueSize)
			}
			sink.Gap(run.Start, values, p.problem())
		case p.line != "":
			values, valueSize = 1, len(p.line)
			sink.Reading(replay.reading(value{line: p.line, at: run.Start}))
		case values > 0:
			run.Counts = p.counts
			sink.Run(run)
		}
		run.Start = run.Start.Add(time.Duration(values) * run.Period)
		return nil
	})
}
