package backend

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/daq/daq/internal/config/document"
)

// Destination is where objects are kept, and the keys to it. It prints without them.
type Destination struct {
	// Patience is how long a link may stall; a minute if zero.
	Patience time.Duration

	url    *url.URL // nil for a folder
	folder string

	endpoint, region, accessKey, secretKey, sessionToken string
	authorities                                          string // certificates to trust beside the system's
	keyFile, knownHosts                                  string // "" for the user's own
}

// String is fit for messages and names.
func (d Destination) String() string {
	if d.url == nil {
		return d.folder
	}
	return d.url.String()
}

// GoString keeps the keys out of %#v too.
func (d Destination) GoString() string { return d.String() }

// Folder returns the absolute path of a destination on this computer, or "".
func (d Destination) Folder() string { return d.folder }

// Fingerprint changes with the destination or its keys, and gives none away.
func (d Destination) Fingerprint() string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", []string{
		d.String(), d.endpoint, d.region, d.accessKey, d.secretKey, d.authorities, d.keyFile, d.knownHosts,
	})))
}

// Open does no I/O: a back end connects when it is first used, and again after a fault.
func (d Destination) Open() Backend {
	switch {
	case d.url == nil:
		return &guard{Backend: &folder{path: d.folder}, sweeps: map[string]time.Time{}}
	case d.url.Scheme == "s3":
		return &guard{Backend: newS3(d)}
	}
	return &guard{Backend: newSFTP(d), sweeps: map[string]time.Time{}}
}

// IsURL tells a URL from the path of a folder.
func IsURL(text string) bool {
	scheme, _, found := strings.Cut(text, "://")
	return found && len(scheme) > 1 && !strings.ContainsAny(scheme, `/\`) // a single letter is a drive of Windows
}

// Parse reads a folder or URL from a command line. S3 takes its keys from the environment, and SFTP takes the user's.
func Parse(text string) (d Destination, err error) {
	if !IsURL(text) {
		d.folder, err = filepath.Abs(text)
		return d, err
	}
	if d.url, err = parseURL(text); err != nil || d.url.Scheme != "s3" {
		return d, err
	}
	d.endpoint = cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	d.region = cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	d.accessKey, d.secretKey, d.sessionToken = os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")
	if d.accessKey == "" || d.secretKey == "" {
		return d, fmt.Errorf("%s needs keys (set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and AWS_ENDPOINT_URL unless it is Amazon's)", d)
	}
	return d, nil
}

// parseURL never quotes the text, which may hold a password.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "s3" && u.Scheme != "sftp" {
		return nil, errors.New("the URL is not understood (write s3://bucket/folder, sftp://user@host/folder, or a folder's path)")
	}
	_, hasPassword := u.User.Password()
	switch {
	case hasPassword || u.Scheme == "s3" && u.User != nil:
		return nil, errors.New("the URL holds a password or key (remove it: S3 takes access_key and secret_key, and SFTP a key_file)")
	case u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("the URL has a ? or # (remove it, or write %3F or %23 if it is part of the folder's name)")
	case u.Scheme == "s3" && u.Port() != "":
		return nil, errors.New("the URL names a server (write s3://bucket/folder, and give the server as the endpoint)")
	}
	if u.Path != "/" || u.Scheme == "s3" {
		u.Path = strings.TrimRight(u.Path, "/")
	}
	if u.Scheme == "s3" && u.Path != "" {
		err = CheckName(u.Path[1:])
	}
	return u, err
}

// Keys are the keys of a config table that name a destination. Embed them in the struct that the table is decoded into.
type Keys struct {
	URL           string `toml:"url"`
	Endpoint      string `toml:"endpoint"`
	Region        string `toml:"region"`
	AccessKey     string `toml:"access_key"`
	SecretKey     string `toml:"secret_key"`
	SecretKeyFile string `toml:"secret_key_file"`
	CAFile        string `toml:"ca_file"`
	KeyFile       string `toml:"key_file"`
	KnownHosts    string `toml:"known_hosts"`
}

// Destination checks the keys, which were decoded from t.
func (k Keys) Destination(t *document.Table) (d Destination, err error) {
	if err := t.Require("url", `"s3://bucket/folder", "sftp://user@host/folder" or a folder`); err != nil {
		return d, err
	}
	text, scheme := t.Expand("url", k.URL), ""
	if !IsURL(text) {
		d.folder = filepath.Clean(t.Path(text))
	} else if d.url, err = parseURL(text); err == nil {
		scheme = d.url.Scheme
	}
	if text != k.URL && t.WhyNotReady() != nil && scheme == "" {
		return Destination{folder: k.URL}, nil // a variable is not set, so the station will not start
	} else if err != nil {
		return d, t.Blame("url", err)
	}
	for _, key := range []string{"endpoint", "region", "access_key", "secret_key", "secret_key_file", "ca_file", "key_file", "known_hosts"} {
		owner := "s3"
		if key == "key_file" || key == "known_hosts" {
			owner = "sftp"
		}
		if t.Has(key) && scheme != owner {
			return d, t.Fail(key, "is only for a url that begins with %s:// (remove it)", owner)
		}
	}
	switch scheme {
	case "s3":
		err = k.readS3(t, &d)
	case "sftp":
		d.keyFile, d.knownHosts = t.Path(t.Expand("key_file", k.KeyFile)), t.Path(t.Expand("known_hosts", k.KnownHosts))
		// Only warnings: the files are read at each login, and logging must not wait for them.
		if _, err := readKey(d.keyFile); err != nil && d.keyFile != "" {
			t.Warn("key_file", "%v", err)
		}
		if _, err := os.Stat(d.knownHosts); err != nil && d.knownHosts != "" {
			t.Warn("known_hosts", "%v (fill it with ssh-keyscan)", err)
		}
	}
	return d, err
}

func (k Keys) readS3(t *document.Table, d *Destination) (err error) {
	if err := t.Require("access_key", `"${S3_KEY}"`); err != nil {
		return err
	}
	if err := t.Require("secret_key", `"${S3_SECRET}"`); err != nil && k.SecretKeyFile == "" {
		return err
	}
	if d.endpoint, err = t.WebAddress("endpoint", k.Endpoint, true); err != nil {
		return err
	}
	d.region, d.accessKey = t.Expand("region", k.Region), t.Expand("access_key", k.AccessKey)
	d.authorities = t.Certificates("ca_file", t.Path(k.CAFile))
	d.secretKey, err = t.Secret("secret_key", k.SecretKey, k.SecretKeyFile)
	return err
}
