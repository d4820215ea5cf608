package notify

import (
	"errors"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/wneessen/go-mail/smtp"
)

const (
	// loginPause follows a refused login, and busyLoginPause one that has failed for the time being.
	loginPause, busyLoginPause = 5 * time.Minute, time.Minute
	// loginFailedForNow is the reply of RFC 4954 for that. Servers count it as a failed login too.
	loginFailedForNow = 454
)

// logins lets a server's recipients log in one at a time, so that a wrong password is tried once for all.
type logins struct {
	sync.Mutex
	refusal badLogin
	until   time.Time
}

func (s *MailServer) logIn(client *smtp.Client) error {
	if s.User == "" {
		return nil
	}
	type method struct {
		name string
		smtp.Auth
	}
	methods := []method{ // the first two work wherever a password does, but only over TLS or on this host
		{"PLAIN", smtp.PlainAuth("", s.User, s.Password, s.Host, false)}, {"LOGIN", smtp.LoginAuth(s.User, s.Password, s.Host, false)},
		{"SCRAM-SHA-256", smtp.ScramSHA256Auth(s.User, s.Password)}, {"SCRAM-SHA-1", smtp.ScramSHA1Auth(s.User, s.Password)},
		{"NTLM", smtp.NTLMAuth(s.User, s.Password, "")}, {"CRAM-MD5", smtp.CRAMMD5Auth(s.User, s.Password)},
	}
	_, offered := client.Extension("AUTH")
	i := slices.IndexFunc(methods, func(m method) bool { return slices.Contains(strings.Fields(strings.ToUpper(offered)), m.name) })
	if i < 0 {
		return s.fault(errors.New("the server offers no login by password"), "check tls, or remove user and password")
	}

	s.logins.Lock()
	defer s.logins.Unlock()
	if time.Now().Before(s.logins.until) {
		return s.logins.refusal
	}
	err := client.Auth(methods[i].Auth)
	switch reply, answered := errors.AsType[*textproto.Error](err); {
	case err == nil:
		return nil
	case isPermanent(err):
		s.logins.refusal = badLogin{s.fault(err, "check user and password under [notify.email]"), loginPause}
	case answered && reply.Code == loginFailedForNow:
		s.logins.refusal = badLogin{s.explain(err), busyLoginPause}
	default:
		return s.explain(err)
	}
	s.logins.until = time.Now().Add(s.logins.refusal.wait)
	return s.logins.refusal
}
