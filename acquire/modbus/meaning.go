package modbus

import (
	"fmt"
	"slices"
)

// Meaning tells how the instrument's answer becomes a channel's value.
func (d *description) Meaning(channel string) string {
	r := d.registers[slices.IndexFunc(d.registers, func(r *register) bool { return r.Name == channel })]
	return fmt.Sprintf("%s %d as %s %s, times %v plus %v", tableNames[r.table], r.address, r.kind, r.order, r.scale, r.offset)
}
