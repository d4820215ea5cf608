package wire

import "github.com/daq/daq"

// maxPrefix bounds what a name takes over from another, and so the memory that a frame can claim.
const maxPrefix = 127

// Names shortens the series of one list, since neighbours share a device, and devices their channels' names.
// A nil Names spells each series out.
type Names struct {
	previous daq.Series
	numbers  map[string]int // in encoding
	known    []string       // in decoding
}

func fieldsOf(s *daq.Series) [4]*string {
	return [...]*string{&s.Station, &s.Device, &s.Channel, &s.Unit}
}

// Reset begins a new list.
func (n *Names) Reset() {
	n.previous, n.known = daq.Series{}, nil
	clear(n.numbers)
}

// Encode appends the next series.
func (n *Names) Encode(e *Encoder, s daq.Series) {
	if n == nil {
		for _, name := range fieldsOf(&s) {
			e.Text(*name)
		}
		return
	}
	if n.numbers == nil {
		n.numbers = map[string]int{}
	}
	changed, before := len(*e), fieldsOf(&n.previous)
	e.Uint(0)
	for i, field := range fieldsOf(&s) {
		name, previous := *field, *before[i]
		if name == previous {
			continue
		}
		(*e)[changed] |= 1 << i
		number := n.numbers[name]
		if e.Len(number); number == 0 {
			shared := 0
			for shared < min(len(name), len(previous), maxPrefix) && name[shared] == previous[shared] {
				shared++
			}
			e.Len(shared)
			e.Text(name[shared:])
			n.numbers[name] = len(n.numbers) + 1
		}
	}
	n.previous = s
}

// Decode reads the next series into s. It allocates only the names that are new.
func (n *Names) Decode(d *Decoder, s *daq.Series) {
	if n == nil {
		for _, name := range fieldsOf(s) {
			if b := d.Bytes(); string(b) != *name {
				*name = string(b)
			}
		}
		return
	}
	changed := d.Below(1 << 4)
	for i, name := range fieldsOf(&n.previous) {
		if changed&(1<<i) == 0 {
			continue
		}
		if number := d.Below(len(n.known) + 1); number > 0 {
			*name = n.known[number-1]
		} else {
			*name = (*name)[:d.Below(min(len(*name), maxPrefix)+1)] + string(d.Bytes())
			n.known = append(n.known, *name)
		}
	}
	*s = n.previous
}
