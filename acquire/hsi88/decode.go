package hsi88

import (
	"bufio"
	"fmt"
	"io"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/hsi88"
)

// decode gives a row to every contact of every module that a report names.
func decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	var cut cutter
	scanner := bufio.NewScanner(capture)
	scanner.Split(cut.split)
	for record := int64(1); scanner.Scan(); record++ {
		row := acquire.Decoded{Record: record}
		message, _, _ := hsi88.Parse(scanner.Bytes())
		switch {
		case len(scanner.Bytes()) == 0:
			row.Problem = fmt.Sprintf("offset %d: %d bytes are no HSI-88 message", cut.offset-cut.junk, cut.junk)
			cut.junk = 0
		case message.Kind == hsi88.Mode:
			row.Channel, row.Text = "terminal_mode", onOff(message.Terminal)
		case message.Kind == hsi88.Version:
			row.Channel, row.Text = "version", versionText(message.Text)
		case message.Kind == hsi88.Registered || message.Count == 0:
			row.Channel, row.Value, row.HasValue = "modules", float64(message.Count), true
		default:
			if err := emitContacts(record, message.Modules[:message.Count], emit); err != nil {
				return err
			}
			continue
		}
		if err := emit(row); err != nil {
			return err
		}
	}
	return scanner.Err()
}

func emitContacts(record int64, modules []hsi88.Module, emit func(acquire.Decoded) error) error {
	for _, module := range modules {
		for bit := range hsi88.ContactsPerModule {
			err := emit(acquire.Decoded{
				Record: record, Channel: defaultName(contactIndex(module, bit)),
				Value: float64(module.Contacts >> bit & 1), HasValue: true,
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// cutter splits a capture into messages. An empty token stands for the junk
// that ends at offset.
type cutter struct{ offset, junk int64 }

func (c *cutter) split(data []byte, atEOF bool) (advance int, token []byte, err error) {
	// The longest message, and the byte after it.
	const lookAhead = 4 + 6*hsi88.MaxModules + 1
	for ; advance < len(data) && (atEOF || len(data)-advance >= lookAhead); advance++ {
		rest := data[advance:]
		_, size, err := hsi88.Parse(rest)
		if err == nil && !hsi88.Doubtful(rest, size) {
			if c.junk > 0 {
				return advance, []byte{}, nil
			}
			c.offset += int64(size)
			return size, rest[:size], nil
		}
		c.offset++
		c.junk++
	}
	if atEOF && c.junk > 0 {
		return advance, []byte{}, nil
	}
	return advance, nil, nil
}
