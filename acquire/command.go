package acquire

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
)

// Command runs one of the driver's commands and returns its text. A running
// stream pauses for it. A change to the instrument is recorded as an event.
func (d *Device) Command(ctx context.Context, name string, args []string) (string, error) {
	commands := d.Commands()
	i := slices.IndexFunc(commands, func(c Command) bool { return strings.EqualFold(c.Name, name) })
	if len(commands) == 0 {
		return "", UsageError("this driver has no commands")
	}
	if i < 0 {
		names := make([]string, len(commands))
		for i, command := range commands {
			names[i] = command.Name
		}
		return "", UsageError(fmt.Sprintf("no command %q (there are: %s)", name, strings.Join(names, ", ")))
	}

	if err := d.takeFromStream(ctx); err != nil {
		return "", err
	}
	defer d.Bus.turn.Give()
	if err := d.awaitGateway(ctx); err != nil {
		return "", err
	}

	var text string
	var changed bool
	// No second attempt: a command that reached the instrument must not run twice.
	err := d.use(ctx, func(port *Port) (err error) {
		text, changed, err = commands[i].Run(ctx, port, args)
		return err
	})
	if changed {
		detail := strings.Join(append([]string{commands[i].Name}, args...), " ")
		if err != nil {
			detail += ": " + err.Error()
		} else if text != "" {
			detail += ": " + text
		}
		d.Sink.Event(daq.KindCommand, detail)
		// The driver must read the settings again before it scales another value.
		delete(d.Bus.answering, d)
	}
	return text, err
}

// awaitGateway connects, and keeps trying while a new TCP connection has been
// silent and may still be deaf. Unlike a poll, a command has no next time.
func (d *Device) awaitGateway(ctx context.Context) error {
	for {
		err := d.use(ctx, func(*Port) error { return nil })
		conn := d.Bus.conn
		mayWake := conn != nil && conn.networked && conn.bytesRead == 0 && time.Since(conn.opened) < longestDeafness
		if !errors.Is(err, ErrSilent) || !mayWake || !wait.Sleep(ctx, cancelLatency) {
			return err
		}
	}
}

// takeFromStream takes the bus's turn, and has the device's stream give it up.
func (d *Device) takeFromStream(ctx context.Context) error {
	d.wantTurn(+1)
	defer d.wantTurn(-1)
	return d.Bus.turn.Take(ctx)
}

func (d *Device) wantTurn(change int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting += change
	if d.waiting > 0 && d.interrupt != nil {
		d.interrupt()
	}
}
