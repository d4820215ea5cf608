package geocom

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/geocom"
	"github.com/daq/daq/internal/instrument/totalstation"
)

// call is a procedure of the instrument.
type call struct {
	rpc      int
	numbers  int     // how many its reply holds, or anyValues
	patience float64 // how long it may take, in timeouts
}

const anyValues = -1

// The calls, with Leica's names. Those that begin a dialogue soon give up on a silent instrument.
var (
	nothing         = call{0, 0, 0.2}           // COM_NullProc
	getSerialNumber = call{5003, 1, 0.2}        // CSV_GetInstrumentNo
	getName         = call{5004, anyValues, 1}  // CSV_GetInstrumentName
	getFirmware     = call{5034, 3, 1}          // CSV_GetSWVersion
	setDecimals     = call{107, 0, 1}           // COM_SetDoublePrecision
	setTargetType   = call{17021, 0, 1}         // BAP_SetTargetType
	setDistanceMode = call{2020, 0, 1}          // TMC_SetEdmMode
	turn            = call{9027, 0, 2}          // AUT_MakePositioning
	search          = call{9037, 0, 4}          // AUT_FineAdjust, which searches if no prism is in view
	doMeasure       = call{2008, 0, 1}          // TMC_DoMeasure
	getMeasurement  = call{2108, 3, 1}          // TMC_GetSimpleMea
	getAngles       = call{2003, mostValues, 1} // TMC_GetAngle1
	getCorrections  = call{2126, 2, 1}          // TMC_GetSlopeDistCorr
	getAtmosphere   = call{2029, 4, 1}          // TMC_GetAtmCorr

	userATR = atrCalls{set: call{18005, 0, 1}, get: call{18006, 1, 1}} // AUS_SetUserAtrState
	oldATR  = atrCalls{set: call{9018, 0, 1}, get: call{9019, 1, 1}}   // AUT_SetATRStatus
)

// atrCalls switch and read automatic target recognition.
type atrCalls struct{ set, get call }

const (
	mostValues    = 9
	shortestReply = len("%R1P,0,0:0")
	lastID        = 7 // older models take no higher one
	attempts      = 3
	codeATROff    = 8714
)

// reply is a [geocom.Reply] with its numbers. Its Values last until the next request.
type reply struct {
	geocom.Reply
	dialog.Stamp
	numbers  [mostValues]float64
	decimals int
}

// split drops the zero byte that a line reads as its far end powers up, and
// separates a reply from the remains of one that broke off.
func split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	if data[0] == 0 {
		return 1, dialog.Filler
	}
	size, kind := dialog.Lines(data, quiet)
	if start := bytes.LastIndex(data[:size], []byte("%R1P,")); start > 0 {
		return start, dialog.Junk
	}
	return size, kind
}

// isSignOn reports whether a line is what an older model sends when it has started.
func isSignOn(line []byte) bool { return bytes.HasPrefix(line, []byte("%N1,")) }

func isRequest(line []byte) bool { return bytes.HasPrefix(line, []byte("%R1Q,")) }

// ask makes a call, again if the line damaged it either way. Any code but 0 is a [totalstation.Failure].
func (d *driver) ask(ctx context.Context, c call, arguments ...float64) (got reply, err error) {
	for range attempts {
		got, err = d.exchange(ctx, c, arguments)
		switch {
		case errors.Is(err, dialog.ErrDamaged):
		case errors.Is(err, acquire.ErrSilent) && !dialog.IsMismatch(err):
			return got, fmt.Errorf("%w (check its power, the cable, the baud rate, and that its interface is set to GeoCOM)", err)
		case err != nil:
			return got, err
		case got.Link != 0 && !lacks(failure(got.Link)):
			err = fmt.Errorf("error %d: %s", got.Link, got.Link.Meaning())
		default:
			return got, failure(cmp.Or(got.Link, got.Code))
		}
	}
	return got, err
}

// exchange sends one request, and awaits the reply with its id.
func (d *driver) exchange(ctx context.Context, c call, arguments []float64) (got reply, err error) {
	d.id = d.id%lastID + 1
	d.request = geocom.Request{RPC: c.rpc, ID: d.id, Checked: d.checked}.Append(d.request[:0], arguments...)
	wait := max(time.Duration(c.patience*float64(d.timeout)), min(d.timeout, time.Second))
	message, err := d.dialog.Exchange(ctx, d.request, wait, func(message dialog.Message) dialog.Verdict {
		return d.judge(c, message.Bytes, &got)
	})
	if err != nil {
		return reply{}, err
	}
	if isSignOn(message.Bytes) {
		return reply{}, errUnsettled
	}
	got.Stamp = message.Stamp
	return got, nil
}

// judge says what a line is to the call that is under way, and reads it into got.
func (d *driver) judge(c call, line []byte, got *reply) dialog.Verdict {
	var err error
	switch got.Reply, err = geocom.ParseReply(line); {
	case isSignOn(line):
		return dialog.Reply // no other will come
	case isRequest(line), len(line) < shortestReply/2:
		return dialog.Other
	case err != nil:
		return dialog.Damaged
	case got.ID == 0 && got.Link != 0:
		return dialog.Reply // the instrument could not read the id
	case got.ID != d.id:
		d.dialog.Refuse(fmt.Sprintf("the reply %.40q is to another request (check that no other program uses the instrument)", line))
		return dialog.Other
	case got.Link != 0:
		return dialog.Reply
	case d.checked && !got.Checked && c != nothing:
		return dialog.Damaged
	case got.Code != 0 || c.numbers == anyValues:
		return dialog.Reply
	}
	var fits bool
	if got.decimals, fits = got.Numbers(got.numbers[:c.numbers]); !fits {
		return dialog.Damaged // or a late one, whose id has come round again
	}
	return dialog.Reply
}

// failure returns nil for the code 0.
func failure(code geocom.Code) error {
	kind := totalstation.ErrDoubtful
	switch code {
	case 0:
		return nil
	case 8704, 8708, 8709, 8710, 8712, 8713, 8716:
		kind = totalstation.ErrNoTarget
	case 8711:
		kind = totalstation.ErrSeveralTargets
	case 1285, 1292, 1294:
		kind = totalstation.ErrNoDistance
	case 2, 5, 27, 1291, 3081, 8705, 8707, 8723:
		kind = totalstation.ErrRefused
	}
	return totalstation.Failure{Kind: kind, Code: uint32(code), Detail: code.Meaning()}
}

// isFault reports whether err is the link's or the context's, and no answer of the instrument.
func isFault(err error) bool {
	_, answered := errors.AsType[totalstation.Failure](err)
	return err != nil && !answered
}

func codeOf(err error) uint32 {
	answer, _ := errors.AsType[totalstation.Failure](err)
	return answer.Code
}

// lacks reports whether err says that this model has no such call or setting.
func lacks(err error) bool {
	code := codeOf(err)
	return code == 2 || code == 5 || code == 3081
}
