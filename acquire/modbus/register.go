package modbus

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
)

// register is one item of the key "registers": a channel, and where and how the instrument keeps it.
type register struct {
	acquire.Channel
	table         modbus.Table
	address       int
	kind          modbus.Type
	order         string
	scale, offset float64
	invalid       []uint64 // as bits

	reading acquire.Reading // of the poll in hand
	// trouble is why it failed when it was last asked for by itself. Until that ends it is not read with others.
	trouble error
	absence absence // while it gets no answer
	// rounded is set once it has held a whole number with more digits than a value has.
	rounded, toldRounded bool
}

func (r *register) isBit() bool { return r.table < modbus.Holding }
func (r *register) end() int    { return r.address + r.kind.Size() }

func (r *register) String() string {
	return fmt.Sprintf("%q at %s %d", r.Name, tableNames[r.table], r.address)
}

func (r *register) within(request modbus.Request) bool {
	return r.table == request.Table && r.address >= int(request.Address) && r.end() <= int(request.Address)+int(request.Count)
}

// read takes its value from the reply to a request that it lies within.
func (r *register) read(request modbus.Request, reply modbus.Reply) acquire.Reading {
	if reply.Exception != 0 {
		return r.failed(exception(reply.Exception))
	}
	var raw float64
	var bits uint64
	if i := r.address - int(request.Address); r.isBit() {
		raw = float64(bit(reply.Data, i))
	} else {
		raw, bits = r.kind.Value(reply.Data[2*i:], r.order), r.kind.Bits(reply.Data[2*i:], r.order)
	}
	reading := acquire.Reading{Channel: r.Name, Unit: r.Unit}
	switch value := modbus.Scale(raw, r.scale, r.offset); {
	case math.IsNaN(value) || slices.Contains(r.invalid, bits):
		reading.Status, reading.Transient = daq.Missing, true
	case math.IsInf(value, +1):
		reading.Status = daq.Overrange
	case math.IsInf(value, -1):
		reading.Status = daq.Underrange
	case isFloat(r.kind):
		reading.Value = value
	default:
		reading.Value, reading.Resolution = value, math.Abs(r.scale)
		r.rounded = r.rounded || math.Abs(raw) >= 1<<53
	}
	return reading
}

func (r *register) failed(err error) acquire.Reading {
	return acquire.Reading{Channel: r.Name, Unit: r.Unit, Status: statusOf(err), Transient: !isRefusal(err)}
}

// fail gives the register a reading that says why it has no value.
func (r *register) fail(err error) {
	r.reading = r.failed(err)
	r.reading.Time = time.Now()
}

func bit(data []byte, i int) byte { return data[i/8] >> (i % 8) & 1 }

// group is registers that one request reads, in the order of their addresses.
type group []*register

func (d *description) requestFor(g group) modbus.Request {
	last := slices.MaxFunc(g, func(a, b *register) int { return a.end() - b.end() })
	return modbus.Request{Unit: d.address, Table: g[0].table, Address: uint16(g[0].address), Count: uint16(last.end() - g[0].address)}
}

// plan groups the registers that touch. It bridges no hole, since one unknown address fails a whole request.
func (d *description) plan() (groups []group) {
	sorted := slices.SortedStableFunc(slices.Values(d.registers), func(a, b *register) int {
		return cmp.Or(cmp.Compare(a.table, b.table), cmp.Compare(a.address, b.address))
	})
	var first *register
	var end int
	for _, r := range sorted {
		limit := d.maxCount
		if !r.isBit() {
			limit = min(limit, maxRegisters)
		}
		if first == nil || r.table != first.table || r.address > end || r.end()-first.address > limit || r.trouble != nil || first.trouble != nil {
			groups, first, end = append(groups, nil), r, 0
		}
		groups[len(groups)-1], end = append(groups[len(groups)-1], r), max(end, r.end())
	}
	return groups
}

// Meaning tells how the instrument's answer becomes a channel's value.
func (d *description) Meaning(channel string) string {
	r := d.registers[slices.IndexFunc(d.registers, func(r *register) bool { return r.Name == channel })]
	return fmt.Sprintf("%s %d as %s %s, times %v plus %v", tableNames[r.table], r.address, r.kind, r.order, r.scale, r.offset)
}
