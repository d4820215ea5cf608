package notify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	netmail "net/mail"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
)

// Letter is one e-mail.
type Letter struct {
	// ID consists of letters, digits and hyphens. The same ID in every attempt lets a mailbox drop a second copy.
	ID            string
	Subject, Text string
	// File is attached, if it has a name. The name's ending gives its type.
	FileName string
	File     []byte
}

// Mailbox is one recipient of e-mail, with the server that takes it there.
type Mailbox struct {
	server *MailServer
	to     *netmail.Address
}

// Address is the recipient's.
func (m Mailbox) Address() string { return m.to.Address }

// Fingerprint changes with the recipient and the server's settings. It holds no secret.
func (m Mailbox) Fingerprint() string { return fmt.Sprint(m.Address(), " ", m.server.settings()) }

// Send makes one attempt, and says what the server answered. Neither result holds a secret.
// [RetryAfter] tells what to do after an error.
func (m Mailbox) Send(ctx context.Context, letter Letter) (answer string, err error) {
	s := m.server
	msg := mail.NewMsg(mail.WithNoDefaultUserAgent())
	msg.FromMailAddress(s.From)
	msg.ToMailAddress(m.to)
	msg.Subject(oneLine(letter.Subject))
	msg.SetMessageIDWithValue(letter.ID + s.From.Address[strings.LastIndex(s.From.Address, "@"):])
	msg.SetGenHeader("Auto-Submitted", "auto-generated") // asks for no out-of-office replies
	msg.SetBodyString(mail.TypeTextPlain, letter.Text+"\n")
	if letter.FileName != "" {
		msg.AttachReadSeeker(letter.FileName, bytes.NewReader(letter.File))
	}
	bare := func(a *netmail.Address) string { return (&netmail.Address{Address: a.Address}).String() }
	if answer, err = s.send(ctx, bare(s.From), bare(m.to), msg); err != nil {
		return "", err
	}
	return s.address() + " answered " + s.quote(answer), nil
}

// RetryAfter says how long to wait at least after a failed [Mailbox.Send]. again is false if the server
// has refused the letter or its recipient for good, so that only another config can help.
func RetryAfter(err error) (wait time.Duration, again bool) {
	if login, ok := errors.AsType[badLogin](err); ok {
		return login.wait, true
	}
	return 0, !isLasting(err)
}
