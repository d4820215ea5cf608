package acquire

import (
	"context"

	"github.com/daq/daq/internal/base/telnet"
)

// Lend opens the device's port and lets work use it alone; work must not close
// it. A running stream pauses, and the devices on the bus connect again afterwards.
// It fails if the port does not open, or is a device server in telnet mode.
func (d *Device) Lend(ctx context.Context, work func(Conn)) error {
	if err := d.takeFromStream(ctx); err != nil {
		return err
	}
	defer d.Bus.turn.Give()
	d.tracker.interrupt(byLending) // unlike a command, work keeps what the instrument sends
	d.stopInterrupted(ctx)
	if err := d.Bus.open(ctx); err != nil {
		return err
	}
	conn := d.Bus.conn
	work(conn)
	d.Bus.reconnectAll()
	if conn.failed {
		d.Bus.hangUp()
	}
	if conn.telnet.Detected() {
		return telnet.ErrMode
	}
	return nil
}
