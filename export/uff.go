package export

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// uffValues is the most that a record can count in the 32 bits of its readers.
	uffValues  = math.MaxInt32
	uffRecords = 100_000
	// Single readings have a gap where they are uffGap times as far apart as the two before, and at least uffShortestGap.
	uffGap, uffShortestGap = 5, int64(500 * time.Millisecond)
)

// stretch is values of one signal without a gap, which make one record.
type stretch struct {
	first, last int64 // nanoseconds
	count       int64
	step        float64 // the latest, in nanoseconds
	single      bool    // it is of single readings
	uneven      bool
	failed      bool // a failed reading has ended it
}

// extend takes in the next piece, unless that begins another stretch.
func (s *stretch) extend(p piece) bool {
	elapsed := float64(p.nanos - s.last)
	switch {
	case s.failed || p.breaks || s.single != (p.step == 0) || elapsed <= 0:
		return false
	case !s.single:
		if math.Abs(elapsed-s.step) > s.step/2 || math.Abs(p.step/s.step-1) > 0.05 {
			return false
		}
		s.step = p.step
	case s.count > 1 && elapsed > max(uffGap*s.step, float64(uffShortestGap)):
		return false
	default:
		s.uneven, s.step = s.uneven || s.count > 1 && elapsed != s.step, elapsed
	}
	s.last, s.count = p.nanosAt(len(p.values)-1), s.count+int64(len(p.values))
	return true
}

// writeUFF writes a dataset 58b of the Universal File Format for each stretch of each signal.
// Its abscissa is too short for seconds since 1970, so all records count from the file's first value.
func (p *plan) writeUFF(out *output, signals []signal, written func()) (values int64, _ error) {
	stretches, origin, records, ownClocks := make([][]stretch, len(signals)), int64(math.MaxInt64), 0, 0
	for i, s := range signals {
		err := s.read(func(piece piece) error {
			list := stretches[i]
			switch {
			case math.IsNaN(piece.values[0]):
				if len(list) > 0 {
					list[len(list)-1].failed = true
				}
			case len(list) == 0 || !list[len(list)-1].extend(piece):
				n := len(piece.values)
				stretches[i] = append(list, stretch{first: piece.nanos, last: piece.nanosAt(n - 1), count: int64(n), step: piece.step, single: piece.step == 0})
				if origin, records = min(origin, piece.nanos), records+1; records > uffRecords {
					return optionErrorf("the gaps would make more than %d records of a UFF file (choose a shorter range or fewer channels)", uffRecords)
				}
			case list[len(list)-1].count > uffValues:
				return optionErrorf("%s has more than the %d values that a UFF record holds (choose a shorter range, or a lower rate with --resample)", s.name, uffValues)
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
		if p.resampling == nil && slices.ContainsFunc(stretches[i], func(s stretch) bool { return !s.single }) {
			ownClocks++
		}
	}
	if ownClocks > 1 {
		p.warn("each stream's records have the mean rate of its own clock, so their phases cannot be compared (add --resample)")
	}

	record := 0
	for i, s := range signals {
		var left int64 // of the open record
		var open stretch
		err := s.read(func(piece piece) (err error) {
			if math.IsNaN(piece.values[0]) {
				return nil
			}
			if left == 0 && len(stretches[i]) > 0 {
				open, stretches[i], record = stretches[i][0], stretches[i][1:], record+1
				out.buffer, left = p.appendUFFHead(out.buffer, s, open, origin, record, i+1), open.count
			}
			if left -= int64(len(piece.values)); left < 0 {
				return errChanged
			}
			if values += int64(len(piece.values)); open.uneven {
				piece.values = []float64{float64(piece.nanos-origin) / 1e9, piece.values[0]}
			}
			if err = out.doubles(piece.values); left == 0 {
				out.buffer = append(out.buffer, "    -1\n"...)
			}
			return err
		})
		if err == nil && (left > 0 || len(stretches[i]) > 0) {
			err = errChanged
		}
		if err != nil {
			return 0, err
		}
		written()
	}
	return values, nil
}

// appendUFFHead appends the lines before a record's values. They are fixed columns, as Fortran reads them.
func (p *plan) appendUFFHead(dst []byte, s signal, of stretch, origin int64, record, node int) []byte {
	const (
		littleEndian, ieee754, textLines = 1, 2, 11
		timeResponse, realDouble, isTime = 1, 4, 17
	)
	bytes, even, start, step := 8*of.count, 1, float64(of.first-origin)/1e9, of.step/1e9
	if of.uneven {
		bytes, even, start, step = 2*bytes, 0, 0, 0
	} else if p.resampling == nil && of.count > 1 {
		step = float64(of.last-of.first) / float64(of.count-1) / 1e9
	}
	dst = fmt.Appendf(dst, "%6d\n%6db%6d%6d%12d%12d%6d%6d%12d%12d\n", -1, 58, littleEndian, ieee754, textLines, bytes, 0, 0, 0, 0)
	first, exact := time.Unix(0, of.first).In(p.Zone), "2006-01-02T15:04:05.000000000Z07:00"
	for _, line := range []string{
		s.Device + "." + s.Channel, s.Station, first.Format("02-Jan-06 15:04:05"),
		"first value " + first.Format(exact), "abscissa from " + time.Unix(0, origin).In(p.Zone).Format(exact),
	} {
		dst = fmt.Appendf(dst, "%-80.80s\n", uffText(line))
	}
	dst = fmt.Appendf(dst, "%5d%10d%5d%10d %-10.10s%10d%4d %-10s%10d%4d\n", timeResponse, record, 0, 0, uffText(s.Device), node, 0, "NONE", 0, 0)
	dst = fmt.Appendf(dst, "%10d%10d%10d%13s%13s%13s\n", realDouble, of.count, even, uffNumber(start), uffNumber(step), uffNumber(0))
	for i, axis := range [4][2]string{{"Time", "s"}, {s.Channel, s.Unit}} {
		dst = fmt.Appendf(dst, "%10d%5d%5d%5d %-20.20s %-20.20s\n", [4]int{isTime}[i], 0, 0, 0, uffText(axis[0]), uffText(axis[1]))
	}
	return dst
}

// uffNumber has the five decimals of the format E13.5, or the six that fit if the number needs them.
func uffNumber(x float64) string {
	return strings.Replace(strconv.FormatFloat(x, 'E', 6, 64), "0E", "E", 1)
}

// uffText is ASCII, in which a letter takes one column, and never blank.
func uffText(text string) string {
	text = strings.NewReplacer("°", "deg", "µ", "u", "μ", "u", "²", "^2", "³", "^3", "Ω", "Ohm").Replace(strings.Join(strings.Fields(text), " "))
	if text == "" {
		return "NONE"
	}
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '_'
		}
		return r
	}, text)
}
