package sim

import "time"

// Outbox holds what an instrument is going to send. It keeps the order, so a slow reply holds up those behind it.
type Outbox []outgoing

type outgoing struct {
	due  time.Time
	data []byte
}

// Add queues data to be sent at due or later.
func (o *Outbox) Add(due time.Time, data []byte) { *o = append(*o, outgoing{due, data}) }

// AppendDue moves all that is due by now to dst.
func (o *Outbox) AppendDue(now time.Time, dst []byte) []byte {
	for ; len(*o) > 0 && !now.Before((*o)[0].due); *o = (*o)[1:] {
		dst = append(dst, (*o)[0].data...)
	}
	return dst
}
