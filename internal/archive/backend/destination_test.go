package backend

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestKeysThatAreRefused(t *testing.T) {
	for keys, want := range map[string]string{
		``:                                        "url: missing",
		`url = "ftp://me:my-secret@host/x"`:       "not understood",
		`url = "sftp://me:my-secret@host/x"`:      "holds a password",
		`url = "s3://my-secret@bucket"`:           "holds a password",
		`url = "s3://host:9000/bucket"`:           "as the endpoint",
		`url = "s3://bucket/a/../b"`:              "cannot be the name",
		`url = "s3://bucket"`:                     "access_key: missing",
		"url = 's3://bucket'\naccess_key = 'k'":   "secret_key: missing",
		"url = 'out'\nkey_file = 'k'":             "only for a url that begins with sftp://",
		"url = 'sftp://h'\nsecret_key='a-secret'": "only for a url that begins with s3://",
	} {
		if _, _, err := configured(keys); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "-secret") {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}

func TestSecretsChangeTheFingerprintAndAreNotPrinted(t *testing.T) {
	const keys = "url = 's3://bucket/daq/'\naccess_key = 'k'\nsecret_key = '${DAQ_TEST_SECRET}'"
	unset, table, err := configured(keys)
	if must(t, err); table.WhyNotReady() == nil {
		t.Error("ready without the secret")
	}
	t.Setenv("DAQ_TEST_SECRET", "my-secret")
	d, _, err := configured(keys)
	must(t, err)
	if text := fmt.Sprintf("%v %+v %#v", d, d, d); d.secretKey != "my-secret" || text != "s3://bucket/daq s3://bucket/daq s3://bucket/daq" || d.Fingerprint() == unset.Fingerprint() {
		t.Errorf("got %s", text)
	}
}

func TestParse(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	if _, err := Parse("s3://bucket"); err == nil || !strings.Contains(err.Error(), "AWS_ACCESS_KEY_ID") {
		t.Errorf("without keys: %v", err)
	}
	for text, want := range map[string]string{"sftp://h": ".", "sftp://h/": "/", "sftp://h/~": ".", "sftp://h/~/in/": "in", "sftp://h/srv/~": "/srv/~"} {
		if d, err := Parse(text); err != nil || newSFTP(d).root != want {
			t.Errorf("%s: %v, want the root %s", text, err, want)
		}
	}
}

func TestALinkLeadsNotOutOfAFolder(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	must(t, os.Symlink(outside, dir+"/link"))
	p := open(t, fmt.Sprintf("url = %q", dir), 0)
	err := p.try("link/x", nil)
	if left, _ := os.ReadDir(outside); err == nil || len(left) > 0 {
		t.Errorf("got %v, and %v outside", err, left)
	}
}
