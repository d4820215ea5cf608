package record

import (
	"bytes"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/wire"
)

// A table is a frame of several records of single samples, its members. The channels of one poll have the
// same times, epochs and statuses, and positions side by side, so a member may take those from the one before.
const (
	maxMembers = 32
	// A table ends at maxTable bytes, or at fullTable if the next member is of another poll.
	// To read a member is to read its table, and a damaged one is lost whole.
	fullTable, maxTable = 2 << 10, 8 << 10
)

// The columns that members can share.
const (
	positionColumn = iota
	epochColumn
	timeColumn
	statusColumn
	sharedColumns
)

// How a member gives such a column.
const (
	ownColumn   = iota
	differences // to the previous member's
	shifted     // and higher: the previous member's, plus the excess
)

// table is one in the making.
type table struct {
	fast              bool
	members, items    int
	list              HeadList
	heads, body       wire.Encoder
	current, previous [sharedColumns][]int64
	columns
	alternative []byte
}

func (t *table) takes(r *Record) bool {
	samePoll := t.members > 0 && t.previous[timeColumn][0] == int64(r.Samples[0].Time)
	return r.Runs[0].Head.Fast == t.fast && t.members < maxMembers && (len(t.body) < fullTable || len(t.body) < maxTable && samePoll)
}

func (t *table) add(r *Record) {
	head := *r.Runs[0].Head
	head.LaterEpochs = false
	if t.members == 0 {
		t.fast, t.heads, t.body = head.Fast, t.heads[:0], t.body[:0]
		t.list.Reset()
	}
	c := &t.current
	for i := range c {
		c[i] = c[i][:0]
	}
	for _, run := range r.Runs {
		head.LaterEpochs = head.LaterEpochs || run.Head.Epoch != head.Epoch
		for i := range run.Len {
			c[positionColumn] = append(c[positionColumn], int64(run.Position)+int64(i))
			c[epochColumn] = append(c[epochColumn], int64(run.Head.Epoch))
		}
	}
	for _, sample := range r.Samples {
		c[timeColumn], c[statusColumn] = append(c[timeColumn], int64(sample.Time)), append(c[statusColumn], int64(sample.Status))
	}
	t.list.Encode(&t.heads, &head)
	t.body.Len(len(r.Samples))
	for i := range c {
		t.addColumn(c[i], t.previous[i])
	}
	t.encodeValues(&t.body, r.Samples)
	t.current, t.previous = t.previous, t.current
	t.members, t.items = t.members+1, t.items+len(r.Samples)
}

func (t *table) addColumn(column, previous []int64) {
	t.alternative = t.alternative[:0]
	if t.members > 0 && len(column) == len(previous) {
		t.numbers = append(t.numbers[:0], column...)
		var varies int64
		for i := range column {
			t.numbers[i] -= previous[i]
			varies |= t.numbers[i] ^ t.numbers[0]
		}
		if varies == 0 && t.numbers[0] >= 0 {
			t.body.Uint(shifted + uint64(t.numbers[0]))
			return
		}
		t.alternative = pack.AppendColumn(t.alternative, t.numbers)
	}
	t.numbers = append(t.numbers[:0], column...)
	t.packed = pack.AppendColumn(t.packed[:0], t.numbers)
	// Differences cost a reader one more column, so they must be clearly shorter.
	if n := len(t.alternative); n > 0 && n < len(t.packed)*7/8 {
		t.body.Uint(differences)
		t.body.Bytes(t.alternative)
	} else {
		t.body.Uint(ownColumn)
		t.body.Bytes(t.packed)
	}
}

func (t *table) encode(e *wire.Encoder) {
	e.Bytes(t.heads)
	*e = append(*e, t.body...)
}

// DecodeEach decodes the records of a frame into r one by one, and visits each with its number in the frame.
func (r *Record) DecodeEach(frame wire.Frame, visit func(member int)) error {
	if frame.Kind != wire.Table {
		err := r.Decode(frame)
		if err == nil {
			visit(0)
		}
		return err
	}
	body := frame.Body()
	heads := wire.NewDecoder(body.Bytes())
	var list HeadList
	var head Head
	for member := 0; member == 0 || heads.More(); member++ {
		list.Decode(&heads, &head)
		heads.Require(head.Kind == wire.Samples && member < maxMembers)
		if err := heads.Err(); err != nil {
			return err
		}
		if err := r.DecodeMember(frame, member, &head); err != nil {
			return err
		}
		visit(member)
	}
	return nil
}

// sharedColumn is the sum of some packed columns and a number.
type sharedColumn struct {
	terms [][]byte
	shift int64

	// The terms' sum as it was last unpacked, which the next member mostly has too.
	unpacked  []int64
	from, key wire.Encoder
}

// DecodeMember reads one record of a table, whose head the caller knows. The runs point to that.
func (r *Record) DecodeMember(frame wire.Frame, member int, head *Head) error {
	r.reset()
	r.Head = *head
	d := frame.Body()
	d.Bytes() // the heads
	for i := 0; i <= member && d.Err() == nil; i++ {
		if i > 0 {
			skipValues(&d)
		}
		r.readShared(&d)
	}
	if err := d.Err(); err != nil {
		return err
	}
	r.setRuns(&d, head, r.sum(&d, positionColumn, &r.columns.numbers), r.sum(&d, epochColumn, &r.columns.digits))
	r.setSamples(r.sum(&d, timeColumn, &r.columns.numbers), r.sum(&d, statusColumn, &r.columns.digits))
	r.decodeValues(&d)
	return d.Err()
}

// readShared takes in the next member's size and shared columns, without unpacking them.
func (r *Record) readShared(d *wire.Decoder) {
	size := d.Below(MaxSingles + 1)
	for i := range r.shared {
		c, how := &r.shared[i], d.Uint()
		d.Require(size > 0 && (how == ownColumn || size == r.size))
		switch how {
		case ownColumn:
			c.terms, c.shift = append(c.terms[:0], d.Bytes()), 0
		case differences:
			c.terms = append(c.terms, d.Bytes())
		default:
			c.shift += int64(how - shifted)
		}
	}
	r.size = size
}

func (r *Record) sum(d *wire.Decoder, column int, buffer *[]int64) []int64 {
	c := &r.shared[column]
	c.key = c.key[:0]
	for _, term := range c.terms {
		c.key.Bytes(term)
	}
	if len(c.unpacked) != r.size || !bytes.Equal(c.key, c.from) {
		unpackColumn(d, c.terms[0], &c.unpacked, r.size)
		for _, term := range c.terms[1:] {
			for i, number := range unpackColumn(d, term, buffer, r.size) {
				c.unpacked[i] += number
			}
		}
		if c.from, c.key = c.key, c.from; d.Err() != nil {
			c.from = nil
		}
	}
	sum := slices.Grow((*buffer)[:0], r.size)[:r.size]
	for i, number := range c.unpacked {
		sum[i] = number + c.shift
	}
	*buffer = sum
	return sum
}

// setSamples leaves the values to decodeValues.
func (r *Record) setSamples(times, statuses []int64) {
	r.Samples = slices.Grow(r.Samples, r.size)[:r.size]
	for i := range r.Samples {
		r.Samples[i] = daq.Sample{Time: daq.Time(times[i]), Status: daq.Status(statuses[i])}
	}
}
