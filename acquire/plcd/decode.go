package plcd

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/plcd"
)

// decode gives each result the unit that the sensor last reported. Other
// replies are text, in a channel named as in the manual.
func decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	var start, end, record int64
	scanner := bufio.NewScanner(capture)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		text, size := plcd.Cut(data)
		if size == 0 && atEOF && len(data) > 0 {
			text, size = data, len(data)
		}
		start, end = end, end+int64(size)
		return size, text, nil
	})
	var unit string
	for scanner.Scan() {
		reply, err := plcd.Parse(scanner.Bytes())
		if len(scanner.Bytes()) == 0 || errors.Is(err, plcd.ErrEcho) {
			continue
		}
		record++
		row := acquire.Decoded{Record: record}
		text := string(reply.AppendText(nil))
		switch value, _, isNumber := reply.Float(); {
		case errors.Is(err, plcd.ErrRefused):
			row.Channel, row.Text, row.Status = "NACK", err.Error(), refused
		case err != nil:
			row.Problem = fmt.Sprintf("offset %d: %v", start, err)
		case !reply.Is(plcd.MeasResult):
			row.Channel, row.Text = string(plcd.Reply{Value: reply.Name}.AppendText(nil)), text
		case isNumber:
			row.Channel, row.Unit, row.Value, row.HasValue = channel, unit, value, true
		default:
			row.Channel, row.Unit, row.Text, row.Status = channel, unit, text, refused
		}
		if err == nil && reply.Is(plcd.Unit) {
			unit = text
		}
		if err := emit(row); err != nil {
			return err
		}
	}
	return scanner.Err()
}
