package influx

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"html"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// maxQuote is how many characters of a foreign text go into an error.
const maxQuote = 300

// secrets are the credentials in each form that a server might echo, longest first.
type secrets []string

func newSecrets(token string, user *url.Userinfo) secrets {
	_, tokenPassword, _ := strings.Cut(token, ":") // InfluxDB 1.8 takes user:password
	plain := []string{token, tokenPassword}
	if user != nil {
		password, _ := user.Password()
		plain = append(plain, cmp.Or(password, user.Username()), basicCredentials(user))
	}
	var s secrets
	for _, secret := range plain {
		if secret == "" {
			continue
		}
		inJSON, _ := json.Marshal(secret) // a string always marshals
		inGo := strconv.Quote(secret)
		s = append(s, secret, string(inJSON[1:len(inJSON)-1]), inGo[1:len(inGo)-1], strings.ReplaceAll(secret, "/", `\/`),
			url.QueryEscape(secret), url.PathEscape(secret), html.EscapeString(secret),
			base64.StdEncoding.EncodeToString([]byte(secret)))
	}
	slices.SortFunc(s, func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) })
	return slices.Compact(s)
}

// quote makes foreign text fit for a log: one short, printable line without secrets.
func (s secrets) quote(text string) string {
	var pairs []string
	for _, secret := range s {
		pairs = append(pairs, secret, "[secret]")
	}
	text = strings.NewReplacer(pairs...).Replace(text)
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	line := []rune(strings.Join(words, " "))
	if len(line) > maxQuote {
		return string(line[:maxQuote]) + "..."
	}
	return string(line)
}

// trimPartial removes the start of a secret from the end of a text that was cut short.
func (s secrets) trimPartial(text string) string {
	keep := len(text)
	for _, secret := range s {
		for n := 1; n <= len(secret); n++ {
			if strings.HasSuffix(text, secret[:n]) {
				keep = min(keep, len(text)-n)
			}
		}
	}
	return text[:keep]
}
