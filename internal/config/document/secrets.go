package document

import (
	"cmp"
	"crypto/x509"
	"net/url"
	"os"
	"regexp"
	"strings"
	"unicode"
)

// No error in this file quotes a value. What the environment or another file
// fails to supply only keeps the station from running, since the user who exports
// data need not know the token.

var variable = regexp.MustCompile(`\$\{(\w+)\}`)

// NotReady keeps the first reason why the station cannot run although the file is sound.
func (t *Table) NotReady(err error) { t.doc.notReady = cmp.Or(t.doc.notReady, err) }

// WhyNotReady returns that reason, of the whole file, or nil.
func (t *Table) WhyNotReady() error { return t.doc.notReady }

// Expand replaces each ${NAME} by that environment variable.
func (t *Table) Expand(key, text string) string {
	return variable.ReplaceAllStringFunc(text, func(reference string) string {
		name := reference[2 : len(reference)-1]
		value := strings.TrimSpace(os.Getenv(name))
		if value == "" {
			t.NotReady(t.Fail(key, "the environment variable %s is not set (set it, or write the value here)", name))
		}
		return value
	})
}

// Secret returns the value of key, or the contents of the file that key_file names.
func (t *Table) Secret(key, value, file string) (string, error) {
	switch fileKey := key + "_file"; {
	case file == "":
		value = t.Expand(key, value)
	case value != "":
		return "", t.Fail(fileKey, "%s is given too (remove one of them)", key)
	default:
		key = fileKey
		path := t.Path(t.Expand(key, file))
		text, err := ReadText(path)
		if value = strings.TrimSpace(string(text)); err != nil {
			t.NotReady(t.Fail(key, "%s: %v (make it readable for the user that runs daq)", path, err))
		} else if value == "" {
			t.NotReady(t.Fail(key, "%s is empty (put the secret in it)", path))
		}
	}
	if strings.ContainsFunc(value, unicode.IsControl) {
		t.NotReady(t.Fail(key, "holds a line break or other control character (keep it to one line)"))
	}
	return value, nil
}

// WebAddress expands and checks an http or https URL, which for a server has
// no query or the like. An empty one stays empty.
func (t *Table) WebAddress(key, text string, isServer bool) (string, error) {
	address := t.Expand(key, text)
	parsed, err := url.Parse(address)
	switch {
	case text == "":
		return "", nil
	case err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https":
		err = t.Fail(key, "is no web address (begin it with http:// or https://)")
	case isServer && (parsed.RawQuery != "" || parsed.Fragment != "" || strings.Contains(parsed.Path, "@")):
		err = t.Fail(key, "has a ?, # or @ after the host (give only the server's address, and credentials as token)")
	}
	if err != nil && variable.MatchString(text) {
		t.NotReady(err)
		return address, nil
	}
	return address, err
}

// Certificates checks a file of trusted certificates, and returns it byte for byte.
func (t *Table) Certificates(key, path string) string {
	if path == "" {
		return ""
	}
	text, err := ReadFile(path)
	if err != nil {
		t.NotReady(t.Fail(key, "%s: %v (name the CA's certificate file)", path, err))
	} else if !x509.NewCertPool().AppendCertsFromPEM(text) {
		t.NotReady(t.Fail(key, "%s holds no certificate (export the CA's certificate in PEM form, as ASCII text)", path))
	}
	return string(text)
}
