package backend

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/link"
)

// maxAnswer bounds what is read of an answer that is no object or listing.
const maxAnswer = 64 << 10

// refusal is an S3 server's answer to a request that failed.
type refusal struct {
	Code, Message, Region string

	status int
	date   time.Time
}

func readRefusal(response *http.Response) (r refusal) {
	defer discard(response.Body)
	_ = xml.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&r) // a proxy's answer has only its status
	r.status, r.Region = response.StatusCode, cmp.Or(response.Header.Get("X-Amz-Bucket-Region"), r.Region)
	r.date, _ = http.ParseTime(response.Header.Get("Date"))
	return r
}

// correct returns a signing that the server might accept.
func (r refusal) correct(used signing) signing {
	if r.status < http.StatusMultipleChoices || r.status > http.StatusForbidden {
		return used
	}
	if r.Region != "" && strings.Trim(r.Region, "abcdefghijklmnopqrstuvwxyz0123456789-") == "" { // it becomes part of a host's name
		used.region = r.Region
	}
	if skew := time.Until(r.date); !r.date.IsZero() && (skew-used.skew).Abs() > 2*time.Minute {
		used.skew = skew
	}
	return used
}

func (s *s3) explain(asked request, r refusal) error {
	action := map[string]string{http.MethodPut: "write", http.MethodGet: "read", http.MethodDelete: "delete"}[asked.method]
	if asked.key == "" {
		action = "list"
	}
	kind, remedy := ErrUnreachable, "see the log of the server, or of a proxy before it"
	switch code := strings.ToLower(r.Code); {
	case code == "nosuchkey":
		kind, remedy = ErrNotFound, "check the url"
	case code == "nosuchbucket":
		kind, remedy = ErrDenied, "check the url, or create the bucket"
	case r.status == http.StatusInsufficientStorage || strings.Contains(code, "quota") || strings.HasSuffix(code, "full"):
		kind, remedy = ErrFull, "make room there, or raise the quota"
	case code == "requesttimetooskewed":
		kind, remedy = ErrDenied, "set this machine's clock"
	case code == "invalidaccesskeyid" || code == "signaturedoesnotmatch" || strings.HasSuffix(code, "token") || r.status == http.StatusUnauthorized:
		kind, remedy = ErrDenied, "check the access key and the secret key"
	case code == "invalidobjectstate":
		kind, remedy = ErrDenied, "restore the object from cold storage"
	case r.status == http.StatusForbidden:
		kind, remedy = ErrDenied, "give these keys the right to "+action+" there"
	case code == "authorizationheadermalformed" || r.status/100 == 3:
		kind, remedy = ErrDenied, "check the endpoint and the region"
	case r.status == http.StatusServiceUnavailable || r.status == http.StatusTooManyRequests:
		remedy = "the server is busy or down; try again later"
	case code == "" && r.status < http.StatusInternalServerError:
		remedy = "this is no S3 server's answer; check the endpoint, and any proxy or login page before it"
	}
	said := link.Quote(fmt.Sprintf("%d %s %s", r.status, cmp.Or(r.Code, http.StatusText(r.status)), r.Message), s.secretKey, s.sessionToken)
	return fail(kind, "%s s3://%s/%s: %s (%s)", action, s.url.Host, cmp.Or(asked.key, asked.query.Get("prefix")), said, remedy)
}

func (d Destination) networkFault(ctx context.Context, err error) error {
	kind := ErrUnreachable
	if link.IsUntrusted(err) {
		kind = ErrDenied
	}
	return cmp.Or(ctx.Err(), fail(kind, "%s: %s", d, link.Explain(err)))
}
