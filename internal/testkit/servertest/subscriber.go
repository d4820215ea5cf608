package servertest

import (
	"encoding/json"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"github.com/daq/daq/internal/testkit/deadline"
)

// Message is what a subscriber has got. The fields after Retain are those of a payload in JSON.
type Message struct {
	Topic, Payload  string
	Retain          bool
	Time            time.Time
	Value, Min, Max *float64
	Count           int
	Unit, Status    string
}

// Subscriber keeps all messages of a broker.
type Subscriber struct {
	client *paho.Client

	mu  sync.Mutex
	got []Message
}

// Subscribe connects past the link, for as long as the test lasts.
func (m *MQTT) Subscribe(t testing.TB) *Subscriber {
	t.Helper()
	conn, err := net.Dial("tcp", m.open)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	s := &Subscriber{}
	keep := func(r paho.PublishReceived) (bool, error) {
		message := Message{Topic: r.Packet.Topic, Payload: string(r.Packet.Payload), Retain: r.Packet.Retain}
		_ = json.Unmarshal(r.Packet.Payload, &message) // a state is plain text
		s.mu.Lock()
		defer s.mu.Unlock()
		s.got = append(s.got, message)
		return true, nil
	}
	s.client = paho.NewClient(paho.ClientConfig{
		Conn: packets.NewThreadSafeConn(conn), OnPublishReceived: []func(paho.PublishReceived) (bool, error){keep}, PacketTimeout: deadline.Limit,
	})
	_, err = s.client.Connect(t.Context(), &paho.Connect{CleanStart: true})
	check(t, err)
	_, err = s.client.Subscribe(t.Context(), &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: "#", QoS: 1, RetainAsPublished: true}}})
	check(t, err)
	return s
}

// At returns the messages of some topics so far, in order of arrival.
func (s *Subscriber) At(topics ...string) []Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.got), func(m Message) bool { return !slices.Contains(topics, m.Topic) })
}

// Publish sends a message as some other client of the broker might.
func (s *Subscriber) Publish(t testing.TB, topic, payload string) {
	t.Helper()
	_, err := s.client.Publish(deadline.Context(t), &paho.Publish{Topic: topic, Payload: []byte(payload), QoS: 1})
	check(t, err)
}
