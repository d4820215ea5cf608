package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	"github.com/eclipse/paho.golang/paho/session"
	"github.com/eclipse/paho.golang/paho/session/state"

	"github.com/daq/daq/internal/base/link"
)

const (
	keepAlive = time.Minute
	// inFlight bounds the messages that await their acknowledgement. A broker may allow fewer.
	inFlight = 128
)

// broker is where to publish, and as whom.
type broker struct {
	url, host, address          string
	secure                      bool
	user, password, authorities string
	patience                    time.Duration // as for a link
}

// refusal is a fault that will not pass by itself.
type refusal struct{ error }

func refuse(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// client is one connection. It publishes in order, and one goroutine at a time uses it.
// The library's MQTT 5 client is used because only that version reports a message that was refused.
type client struct {
	paho    *paho.Client
	socket  net.Conn
	session answering
	limit   int
	unacked []unacked
	busy    atomic.Bool // an answer is due
	refused error       // the first since the last flush
	acked   int64       // since then

	// open ends with the connection, for a cause.
	open context.Context
	end  context.CancelCauseFunc
}

type unacked struct {
	topic  string
	answer <-chan packets.ControlPacket
}

// answering keeps the channel of the last message's acknowledgement. The library's
// own publish either waits for it, at one message a round trip, or drops it.
type answering struct {
	*state.State
	last <-chan packets.ControlPacket
}

func (s *answering) AddToSession(ctx context.Context, p session.Packet) (_ <-chan packets.ControlPacket, err error) {
	s.last, err = s.State.AddToSession(ctx, p)
	return s.last, err
}

// packetConn sends each packet in one write. The library writes it in pieces, between Lock and Unlock.
type packetConn struct {
	net.Conn
	mu     sync.Mutex
	packet []byte
}

func (c *packetConn) Lock() { c.mu.Lock() }

func (c *packetConn) Write(p []byte) (int, error) {
	c.packet = append(c.packet, p...)
	return len(p), nil
}

func (c *packetConn) Unlock() {
	defer c.mu.Unlock()
	_, _ = c.Conn.Write(c.packet) // the read that is always under way meets the same fault
	c.packet = c.packet[:0]
}

// connect returns a client that lasts until ctx ends, a fault or close. will may be nil.
func (b *broker) connect(ctx context.Context, id string, will *paho.WillMessage) (_ *client, err error) {
	c := &client{session: answering{State: state.NewInMemory()}, limit: inFlight}
	c.busy.Store(true)
	dialer := link.Dialer{Patience: b.patience, Idle: func() bool { return !c.busy.Load() }}
	if c.socket, err = dialer.DialContext(ctx, "tcp", b.address); err != nil {
		return nil, errors.New(link.Explain(err))
	}
	c.open, c.end = context.WithCancelCause(ctx)
	context.AfterFunc(c.open, func() { _ = c.socket.Close() }) // without a goodbye, so that the broker publishes the will
	conn := c.socket
	if b.secure {
		config := link.TLS(b.authorities)
		config.ServerName = b.host
		secure := tls.Client(conn, config)
		if conn, err = secure, secure.Handshake(); err != nil {
			return nil, c.fail(err)
		}
	}
	c.paho = paho.NewClient(paho.ClientConfig{
		Conn: &packetConn{Conn: conn}, Session: &c.session, PacketTimeout: 2 * keepAlive,
		OnClientError: func(err error) { _ = c.fail(err) },
		OnServerDisconnect: func(d *paho.Disconnect) {
			c.end(fmt.Errorf("the broker hung up with the code 0x%02X (see its log; does another station have this name?)", d.ReasonCode))
		},
	})
	answer, err := c.paho.Connect(c.open, &paho.Connect{
		ClientID: id, CleanStart: true, KeepAlive: uint16(keepAlive / time.Second), WillMessage: will,
		Username: b.user, UsernameFlag: b.user != "", Password: []byte(b.password), PasswordFlag: b.password != "",
		Properties: &paho.ConnectProperties{ReceiveMaximum: new(uint16(1)), RequestProblemInfo: true}, // it allocates room for so many
	})
	if answer != nil && answer.ReasonCode != 0 {
		c.end(explainConnack(answer.ReasonCode))
	} else if err != nil && !b.secure && c.open.Err() == nil && link.Cause(c.socket, nil) == nil {
		c.end(errors.New("the connection broke off before the broker's answer (check the network, whether the port wants mqtts://, and that the broker speaks MQTT 5)"))
	}
	if err != nil || c.open.Err() != nil {
		return nil, c.fail(cmp.Or(err, net.ErrClosed))
	}
	if answer.Properties != nil && answer.Properties.ReceiveMaximum != nil {
		c.limit = min(c.limit, max(int(*answer.Properties.ReceiveMaximum), 1))
	}
	return c, nil
}

func explainConnack(code byte) error {
	switch code {
	case packets.ConnackBadUsernameOrPassword, packets.ConnackNotAuthorized:
		return refuse("the broker refuses the login (check user and password)")
	case packets.ConnackUnsupportedProtocolVersion, 1: // the second is that of MQTT 3
		return refuse("the broker does not speak MQTT 5 (upgrade it)")
	case packets.ConnackRetainNotSupported, packets.ConnackQoSNotSupported:
		return errUnfit
	}
	return fmt.Errorf("the broker turns the connection down with the code 0x%02X (see its log)", code)
}

var errUnfit = refusal{errors.New("the broker takes no retained messages, or none with QoS 1 (allow both)")}

// fail ends the connection, and returns the first cause of that.
func (c *client) fail(err error) error {
	worded := errors.New(link.Explain(link.Cause(c.socket, err)))
	if link.IsUntrusted(err) {
		worded = refusal{worded}
	}
	c.end(worded)
	return context.Cause(c.open)
}

func (c *client) close() {
	c.end(net.ErrClosed)
	<-c.paho.Done()
}

// publish does not wait for the acknowledgement; flush does.
func (c *client) publish(topic string, payload []byte, retain bool) error {
	c.busy.Store(true)
	if err := c.await(c.limit - 1); err != nil {
		return err
	}
	message := &paho.Publish{Topic: topic, Payload: payload, QoS: 1, Retain: retain}
	if _, err := c.paho.PublishWithOptions(c.open, message, paho.PublishOptions{Method: paho.PublishMethod_AsyncSend}); errors.Is(err, paho.ErrInvalidArguments) {
		return errUnfit
	} else if err != nil {
		return c.fail(err)
	}
	c.unacked = append(c.unacked, unacked{topic, c.session.last})
	return nil
}

// await returns once at most so many messages are without their answer.
func (c *client) await(most int) error {
	for ; len(c.unacked) > most; c.unacked = c.unacked[1:] {
		select {
		case <-c.open.Done():
			return context.Cause(c.open)
		case answer := <-c.unacked[0].answer:
			ack, ok := answer.Content.(*packets.Puback)
			switch topic := c.unacked[0].topic; {
			case !ok:
				return c.fail(errors.New("the connection broke off"))
			case ack.ReasonCode == packets.PubackNotAuthorized:
				c.refused = cmp.Or(c.refused, refuse("the broker forbids %s (give this user the right to publish there, or leave it out of channels)", topic))
			case ack.ReasonCode >= packets.PubackUnspecifiedError:
				c.refused = cmp.Or(c.refused, refuse("the broker refuses %s with the code 0x%02X (see its log and its quotas)", topic, ack.ReasonCode))
			default:
				c.acked++
			}
		}
	}
	return nil
}

// flush succeeds if the broker has taken every message since the last flush, and counts those.
func (c *client) flush() (acked int64, err error) {
	err = c.await(0)
	c.busy.Store(false)
	acked, err = c.acked, cmp.Or(err, c.refused)
	c.acked, c.refused = 0, nil
	return acked, err
}
