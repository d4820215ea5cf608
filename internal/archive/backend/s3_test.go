package backend

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/servertest"
)

func testS3Keys(t *testing.T, server *servertest.S3) {
	with := func(old, replacement string) place {
		return open(t, strings.ReplaceAll(server.Keys("keys"), old, replacement), 0)
	}
	station, office := with("", ""), with("station", "office")
	station.put("x", []byte("x"))
	office.holds("x", []byte("x"))
	office.lists("", "x 1")
	fails(t, office.try("y", noise(1, 1<<20)), ErrDenied, "the right to write")
	fails(t, office.Delete(office.ctx, "x"), ErrDenied, "the right to delete")
	fails(t, with("station-secret", "wrong-secret").try("y", nil), ErrDenied, "check the access key and the secret key")
	fails(t, with("station", "nobody").try("y", nil), ErrDenied, "check the access key and the secret key")
	_, err := with("//archive", "//absent").read("x")
	fails(t, err, ErrDenied, "create the bucket")

	station.Backend.(*guard).Backend.(*s3).learned.skew = -48 * time.Hour // as if this machine's clock were wrong
	station.put("x", []byte("late"))
	office.holds("x", []byte("late"))
}

func imitation(server *httptest.Server) string {
	return fmt.Sprintf("url = 's3://b'\nendpoint = %q\naccess_key = 'k'\nsecret_key = 'k-secret'\n", server.URL)
}

// These answers are imitated after Amazon's and MinIO's lists of errors.
func TestS3Answers(t *testing.T) {
	for _, c := range []struct {
		status int
		code   string
		kind   error
		words  string
	}{
		{503, "SlowDown", ErrUnreachable, "try again later"},
		{500, "InternalError", ErrUnreachable, "the log of the server"},
		{507, "XMinioStorageFull", ErrFull, "make room"},
		{403, "QuotaExceeded", ErrFull, "raise the quota"},
		{403, "RequestTimeTooSkewed", ErrDenied, "this machine's clock"},
		{301, "PermanentRedirect", ErrDenied, "the region"},
		{404, "", ErrUnreachable, "no S3 server"},
		{200, "", ErrUnreachable, "login page"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>k-secret\nis wrong</Message></Error>", c.code)
		}))
		p := open(t, imitation(server), 0)
		fails(t, p.try("x", []byte("x")), c.kind, c.words)
		_, err := p.read("x")
		fails(t, err, c.kind, c.words)
		_, err = p.List(p.ctx, "")
		fails(t, err, c.kind, "")
		server.Close()
	}
}

func TestS3LearnsTheRegionAndCutsAnIgnoredRange(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if w.Header().Set("ETag", "1"); !strings.Contains(r.Header.Get("Authorization"), "/eu-north-1/") {
			http.Error(w, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-north-1</Region></Error>", http.StatusBadRequest)
			return
		}
		_, _ = io.WriteString(w, "0123456")
	}))
	defer server.Close()
	p := open(t, imitation(server), 0)
	body, err := p.Get(p.ctx, "x", 2, 3)
	must(t, err)
	defer func() { _ = body.Close() }()
	if got, err := io.ReadAll(body); string(got) != "234" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestS3Certificate(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("ETag", "1") }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	fails(t, open(t, imitation(server), 0).try("x", nil), ErrDenied, "ca_file")
	file := t.TempDir() + "/ca.pem"
	must(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	open(t, imitation(server)+fmt.Sprintf("ca_file = %q", file), 0).put("x", nil)
}

// The requests are only signed, not sent.
func TestAmazonAddresses(t *testing.T) {
	for bucket, want := range map[string]string{
		"plain":  "https://plain.s3.eu-west-1.amazonaws.com/daq/a%3D1%20b",
		"do.ted": "https://s3.eu-west-1.amazonaws.com/do.ted/daq/a%3D1%20b",
	} {
		d, _, err := configured("url = 's3://" + bucket + "/daq/'\nregion = 'eu-west-1'\naccess_key = 'k'\nsecret_key = 's'")
		must(t, err)
		s := newS3(d)
		signed, err := s.sign(t.Context(), request{method: http.MethodGet, key: s.key("a=1 b")}, s.learned)
		if must(t, err); signed.URL.String() != want {
			t.Errorf("got %v, want %s", signed.URL, want)
		}
	}
}
