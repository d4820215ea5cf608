package record

import (
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/wire"
)

const (
	flagOverlaps = 1 << iota
	flagDoubtful
	flagFast
	flagLaterEpochs
	flagResumes
	flagLimit

	// MaxDecimals is the most decimal places that a scale can have.
	MaxDecimals = 18
)

// Head is what all of a record's samples share. Events have only a Kind, and a batch only Kind, Fast and Layout.
type Head struct {
	daq.Series
	Scale              daq.Scale
	Layout             *Layout
	Epoch              uint32
	Kind               wire.Kind
	Overlaps, Doubtful bool
	// Fast marks single samples that came as densely as a stream's, and are kept like one.
	Fast bool
	// LaterEpochs marks a record that only begins in Epoch. The heads of its runs tell the others.
	LaterEpochs bool
	// Resumes marks single samples that are never joined to the track's earlier ones, since the series may
	// have counts, or samples of the other pace, in between. Blocks of one series and epoch must not overlap.
	Resumes bool
}

// Singles reports whether the record holds single samples, of one series or of several.
func (h *Head) Singles() bool { return h.Kind == wire.Samples || h.Kind == wire.Batch }

// Track names the single samples that are gathered in the same records.
type Track struct {
	daq.Series
	Fast bool
}

// Track returns that of a head of single samples.
func (h *Head) Track() Track { return Track{h.Series, h.Fast} }

// Encode appends the head as a record of its kind begins with it.
func (h *Head) Encode(e *wire.Encoder) { h.encode(e, nil) }

// HeadList shortens the heads of one list, where neighbours mostly differ in their series alone.
// A nil HeadList decodes those of earlier formats.
type HeadList struct {
	names    wire.Names
	previous Head
}

// Reset begins a new list.
func (l *HeadList) Reset() {
	l.names.Reset()
	l.previous = Head{}
}

// Encode appends the next head.
func (l *HeadList) Encode(e *wire.Encoder, h *Head) {
	if l.previous.Series = h.Series; l.previous == *h && h.Kind == wire.Samples {
		e.Uint(0)
		l.names.Encode(e, h.Series)
		return
	}
	e.Uint(uint64(h.Kind))
	h.encode(e, &l.names)
	l.previous = *h
}

// Decode reads the next head into h.
func (l *HeadList) Decode(d *wire.Decoder, h *Head) {
	switch kind := wire.Kind(d.Below(math.MaxUint8)); {
	case l == nil:
		h.decode(kind, d, nil)
		return
	case kind == 0:
		d.Require(l.previous.Kind == wire.Samples)
		l.names.Decode(d, &l.previous.Series)
	default:
		l.previous.decode(kind, d, &l.names)
	}
	*h = l.previous
}

func (h *Head) encode(e *wire.Encoder, names *wire.Names) {
	if h.Kind == wire.Events {
		return
	}
	names.Encode(e, h.Series)
	e.Uint(uint64(h.Epoch))
	var flags uint64
	for bit, set := range [...]bool{h.Overlaps, h.Doubtful, h.Fast, h.LaterEpochs, h.Resumes} {
		if set {
			flags |= 1 << bit
		}
	}
	e.Uint(flags)
	if h.Kind == wire.Counts {
		e.Int(int64(h.Scale.Zero))
		e.Float(h.Scale.Gain)
		e.Int(int64(h.Scale.Min))
		e.Int(int64(h.Scale.Max))
		e.Uint(uint64(h.Scale.Decimals))
	}
}

func (h *Head) decode(kind wire.Kind, d *wire.Decoder, names *wire.Names) {
	if kind == wire.Events {
		*h = Head{Kind: kind}
		return
	}
	d.Require(kind == wire.Counts || kind == wire.Samples)
	*h = Head{Kind: kind, Series: h.Series}
	names.Decode(d, &h.Series)
	h.Epoch = uint32(d.Uint())
	flags := d.Below(flagLimit)
	h.Overlaps, h.Doubtful = flags&flagOverlaps != 0, flags&flagDoubtful != 0
	h.Fast, h.LaterEpochs = flags&flagFast != 0, flags&flagLaterEpochs != 0
	// Earlier formats spell names out, and do not tell what lies between two records.
	h.Resumes = flags&flagResumes != 0 || kind == wire.Samples && names == nil
	if kind == wire.Counts {
		h.Scale = daq.Scale{
			Zero: int32(d.Int()), Gain: d.Float(), Min: int32(d.Int()), Max: int32(d.Int()),
			Decimals: uint8(d.Below(MaxDecimals + 1)),
		}
	}
}
