package modbus

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

func (d *driver) Commands() []acquire.Command {
	return []acquire.Command{{
		Name: "read", Usage: "TABLE ADDRESS [COUNT]", Run: d.show,
		Help: "Shows raw registers in each type and order. TABLE is holding, input, coil or discrete",
	}}
}

func (d *driver) show(ctx context.Context, port *acquire.Port, args []string) (text string, changed bool, err error) {
	request, err := d.parseRead(args)
	if err != nil {
		return "", false, err
	}
	d.attach(port)
	known := d.known
	a, err := d.ask(ctx, request, d.timeout)
	if dialog.Failed(err) || isBusy(err) {
		a, err = d.retry(ctx, request)
	}
	d.known = known // daq goes on asking only for what the config lists
	switch advice := renumbering(request.Table, int(request.Address), "%s %d"); {
	case err == nil && request.Table < modbus.Holding:
		return bitTable(request, a.Data), false, nil
	case err == nil:
		return registerTable(request, a.Data), false, nil
	case !isAnswered(err) && !isUnanswered(err):
		return "", false, err
	case advice != "":
		return "", false, acquire.UsageError(fmt.Sprintf("%v; a manual's %d is: read %s", err, request.Address, advice))
	}
	return "", false, acquire.UsageError(err.Error()) // a wrong guess is no fault of the device
}

func (d *driver) parseRead(args []string) (modbus.Request, error) {
	refuse := func(format string, args ...any) (modbus.Request, error) {
		return modbus.Request{}, acquire.UsageError(fmt.Sprintf(format, args...))
	}
	if len(args) < 2 || len(args) > 3 {
		return refuse("give a table, an address and a count (as in: read holding 0 4)")
	}
	index := slices.Index(tableNames, strings.TrimSuffix(strings.ToLower(args[0]), "s"))
	if index < 1 {
		return refuse("%q is no table (use holding, input, coil or discrete)", args[0])
	}
	table, address, count, most := modbus.Table(index), parseNumber(args[1]), 1, maxRegisters
	if address < 0 || address >= addresses {
		return refuse("%q is no address on the wire (use %s)", args[1], cmp.Or(renumbering(table, address, "%s %d"), "0 to 65535"))
	}
	if len(args) == 3 {
		count = parseNumber(args[2])
	}
	if table < modbus.Holding {
		most = maxBits
	}
	if most = min(most, addresses-address); count < 1 || count > most {
		return refuse("%q is no count (use 1 to %d)", args[2], most)
	}
	return modbus.Request{Unit: d.address, Table: table, Address: uint16(address), Count: uint16(count)}, nil
}

// parseNumber takes decimals, also with the leading zeros of a manual, and 0x for hexadecimal. It is -1 for anything else.
func parseNumber(text string) int {
	base := 10
	if digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x"); isHex {
		text, base = digits, 16
	}
	number, err := strconv.ParseUint(text, base, 30)
	if err != nil {
		return -1
	}
	return int(number)
}

func bitTable(request modbus.Request, data []byte) string {
	rows := []string{tableNames[request.Table] + "\tvalue"}
	for i := range int(request.Count) {
		rows = append(rows, fmt.Sprintf("%d\t%d", int(request.Address)+i, bit(data, i)))
	}
	return align(rows)
}

// registerTable has a row for each address and each type that can begin there, and a column for each order.
func registerTable(request modbus.Request, data []byte) string {
	rows := []string{tableNames[request.Table] + "\thex\ttype\t" + strings.Join(orders, "\t")}
	for i := range int(request.Count) {
		place := fmt.Sprintf("%d\t%X", int(request.Address)+i, data[2*i:2*i+2])
		for _, kind := range types {
			if i+kind.Size() > int(request.Count) {
				break
			}
			cells := []string{place, string(kind)}
			for _, order := range orders {
				cells = append(cells, formatNumber(kind, data[2*i:], order))
			}
			rows, place = append(rows, strings.Join(cells, "\t")), "\t"
		}
	}
	return align(rows)
}

func formatNumber(kind modbus.Type, data []byte, order string) string {
	switch kind { // a float64 would lose their last digits
	case "int64":
		return strconv.FormatInt(int64(kind.Bits(data, order)), 10)
	case "uint64":
		return strconv.FormatUint(kind.Bits(data, order), 10)
	}
	const longest = 12
	value := kind.Value(data, order)
	if plain := strconv.FormatFloat(value, 'f', -1, 64); len(plain) <= longest {
		return plain
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

func align(rows []string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = table.Write([]byte(strings.Join(rows, "\n"))) // a Builder takes everything
	_ = table.Flush()
	return text.String()
}
