package daq

import "strconv"

// Status says whether a sample has a value, and why not. The numbers are
// stored on disk and never change.
type Status uint32

// The statuses. Only the first three come with a value.
const (
	OK           Status = 0
	TimeDoubtful Status = 1 // the value is good, its time may be wrong
	Clipped      Status = 2 // the converter is at either end of its range
	Overrange    Status = 3
	Underrange   Status = 4
	Timeout      Status = 5 // the instrument did not answer
	Checksum     Status = 6 // its answer was damaged
	NoWeather    Status = 7 // a correction lacked temperature, pressure or humidity
	Missing      Status = 8 // there was nothing to derive a value from
	Excluded     Status = 9 // a person has struck the value out

	firstInstrumentError Status = 256
)

var statusNames = [...]string{
	"ok", "time-doubtful", "clipped", "overrange", "underrange", "timeout", "checksum", "no-weather", "missing", "excluded",
}

// InstrumentError returns the status for an instrument's own error number.
func InstrumentError(number uint32) Status { return firstInstrumentError + Status(number) }

// HasValue reports whether a sample with this status has a value, and so
// counts in windows, rounds and alarms.
func (s Status) HasValue() bool { return s <= Clipped }

// String returns the name that outputs use, such as "ok" or "error-255".
func (s Status) String() string {
	switch {
	case int64(s) < int64(len(statusNames)):
		return statusNames[s]
	case s >= firstInstrumentError:
		return "error-" + strconv.FormatUint(uint64(s-firstInstrumentError), 10)
	}
	return "status-" + strconv.FormatUint(uint64(s), 10)
}
