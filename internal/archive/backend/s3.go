package backend

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/aws/smithy-go/aws-http-auth/credentials"
	"github.com/aws/smithy-go/aws-http-auth/sigv4"
	v4 "github.com/aws/smithy-go/aws-http-auth/v4"

	"github.com/daq/daq/internal/base/link"
)

// s3 is a folder of a bucket. It makes its four requests itself, with Amazon's signer: that adds 50 kB to the
// binary, where minio-go adds 1.5 MB and allocates 400 kB at every start, whether a station uses S3 or not.
// Nor can it look for credentials anywhere.
type s3 struct {
	Destination
	transport *http.Transport

	mu      sync.Mutex
	learned signing
}

// signing is what a server can correct in a signature.
type signing struct {
	region string
	skew   time.Duration // of its clock against this machine's
}

func newS3(d Destination) *s3 {
	return &s3{Destination: d, learned: signing{region: cmp.Or(d.region, "us-east-1")}, transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DialContext: link.Dialer{Patience: d.Patience}.DialContext, TLSClientConfig: link.TLS(d.authorities),
		DisableCompression: true, MaxIdleConnsPerHost: AtOnce, ExpectContinueTimeout: 2 * time.Second, MaxResponseHeaderBytes: maxAnswer,
	}}
}

// request is made anew for each try.
type request struct {
	method, key string
	query       url.Values
	header      http.Header
	content     io.ReaderAt
	size        int64
	hash        []byte // of the content
}

func (s *s3) key(name string) string { return path.Join("/", s.url.Path, name)[1:] }

func (s *s3) Put(ctx context.Context, name string, content io.ReaderAt, size int64) error {
	signed, checksum := sha256.New(), md5.New() // buckets that lock objects insist on the second
	if _, err := io.Copy(io.MultiWriter(signed, checksum), io.NewSectionReader(content, 0, size)); err != nil {
		return err
	}
	header := http.Header{"Content-Type": {"application/octet-stream"}, "Content-Md5": {base64.StdEncoding.EncodeToString(checksum.Sum(nil))}}
	if size > 256<<10 { // a refusal should not cost the whole transfer
		header.Set("Expect", "100-continue")
	}
	_, answer, err := s.do(ctx, request{method: http.MethodPut, key: s.key(name), header: header, content: content, size: size, hash: signed.Sum(nil)})
	if err == nil {
		discard(answer)
	}
	return err
}

func (s *s3) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	header := http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", offset, offset+max(length, 1)-1)}}
	status, answer, err := s.do(ctx, request{method: http.MethodGet, key: s.key(name), header: header})
	if err != nil {
		return nil, err
	}
	result := body{io.LimitReader(answer, length), answer, func(err error) error { return s.networkFault(ctx, err) }}
	switch status {
	case http.StatusRequestedRangeNotSatisfiable:
		result.Reader = http.NoBody
	case http.StatusOK: // a proxy may ignore the range
		if _, err := io.Copy(io.Discard, io.LimitReader(answer, offset)); err != nil {
			_ = answer.Close()
			return nil, s.networkFault(ctx, err)
		}
	}
	return result, nil
}

func (s *s3) List(ctx context.Context, folder string) (entries []Entry, err error) {
	const maxPage, maxPages = 4 << 20, 1000
	prefix := strings.TrimPrefix(s.key(folder)+"/", "/")
	query := url.Values{"list-type": {"2"}, "delimiter": {"/"}, "prefix": {prefix}}
	for range maxPages {
		_, answer, err := s.do(ctx, request{method: http.MethodGet, query: query})
		if err != nil {
			return nil, err
		}
		var page struct {
			XMLName               xml.Name `xml:"ListBucketResult"`
			IsTruncated           bool
			NextContinuationToken string
			CommonPrefixes        []struct{ Prefix string }
			Contents              []struct {
				Key          string
				Size         int64
				LastModified time.Time
			}
		}
		err = xml.NewDecoder(io.LimitReader(answer, maxPage)).Decode(&page)
		if discard(answer); err != nil {
			return nil, s.networkFault(ctx, fmt.Errorf("read its listing: %w", err))
		}
		for _, object := range page.Contents {
			entries = append(entries, Entry{Name: strings.TrimPrefix(object.Key, prefix), Size: object.Size, Modified: object.LastModified})
		}
		for _, sub := range page.CommonPrefixes {
			entries = append(entries, Entry{Name: strings.TrimSuffix(strings.TrimPrefix(sub.Prefix, prefix), "/"), IsFolder: true})
		}
		if !page.IsTruncated {
			return entries, nil
		}
		if page.NextContinuationToken == query.Get("continuation-token") {
			break
		}
		query.Set("continuation-token", page.NextContinuationToken)
	}
	return nil, fail(ErrUnreachable, "%s: the listing of %q does not end (check that the server supports ListObjectsV2)", s, folder)
}

func (s *s3) Delete(ctx context.Context, name string) error {
	_, answer, err := s.do(ctx, request{method: http.MethodDelete, key: s.key(name)})
	if err == nil {
		discard(answer)
	}
	return err
}

func (s *s3) Close() error {
	s.transport.CloseIdleConnections()
	return nil
}

// discard reads to the end, so that the connection can be used again.
func discard(answer io.ReadCloser) {
	_, _ = io.CopyN(io.Discard, answer, maxAnswer)
	_ = answer.Close()
}

// do returns an answer of success, which the caller closes. It signs again if the server names another region, or its clock is another:
// a station without a time source must still deliver.
func (s *s3) do(ctx context.Context, r request) (status int, answer io.ReadCloser, _ error) {
	for tries := 1; ; tries++ {
		s.mu.Lock()
		used := s.learned
		s.mu.Unlock()
		signed, err := s.sign(ctx, r, used)
		if err != nil {
			return 0, nil, fail(ErrDenied, "%s: its endpoint or region is not understood (write the endpoint as in https://s3.example.org)", s)
		}
		response, err := s.transport.RoundTrip(signed)
		if err != nil {
			return 0, nil, s.networkFault(ctx, err)
		}
		if succeeded(r, response) {
			return response.StatusCode, response.Body, nil
		}
		refusal := readRefusal(response)
		better := refusal.correct(used)
		if better == used || tries == 3 {
			return 0, nil, s.explain(r, refusal)
		}
		s.mu.Lock()
		s.learned = better
		s.mu.Unlock()
	}
}

// succeeded wants an object's ETag, since a login page answers 200 too.
func succeeded(r request, response *http.Response) bool {
	switch response.StatusCode {
	case http.StatusOK, http.StatusPartialContent:
		return r.key == "" || r.method == http.MethodDelete || response.Header.Get("ETag") != "" && !strings.HasPrefix(response.Header.Get("Content-Type"), "text/html")
	case http.StatusNoContent:
		return r.method == http.MethodDelete
	}
	return response.StatusCode == http.StatusRequestedRangeNotSatisfiable && r.header.Get("Range") != ""
}

func (s *s3) sign(ctx context.Context, r request, with signing) (*http.Request, error) {
	bucket := s.url.Host
	server, err := url.Parse(cmp.Or(s.endpoint, "https://s3."+with.region+".amazonaws.com"))
	if err != nil || server.Host == "" {
		return nil, cmp.Or(err, ErrName)
	}
	if s.endpoint == "" && !strings.Contains(bucket, ".") { // Amazon's certificate covers no name with a dot
		server.Host, bucket = bucket+"."+server.Host, ""
	}
	// The signature wants every byte but the unreserved ones escaped, and a blank as %20.
	escape := strings.NewReplacer("+", "%20", "%2F", "/")
	address := server.Scheme + "://" + server.Host + escape.Replace(url.QueryEscape(path.Join("/", server.Path, bucket, r.key)))
	signed, err := http.NewRequestWithContext(ctx, r.method, address, nil)
	if err != nil {
		return nil, err
	}
	signed.URL.RawQuery = strings.ReplaceAll(r.query.Encode(), "+", "%20")
	if r.header != nil {
		signed.Header = r.header.Clone()
	}
	signed.Header["Idempotency-Key"] = nil // not sent; it lets the transport try again if a kept connection has been closed
	if signed.ContentLength = r.size; r.size > 0 {
		signed.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(r.content, 0, r.size)), nil }
		signed.Body, _ = signed.GetBody()
	} else {
		r.hash = sha256.New().Sum(nil)
	}
	signer := sigv4.New(func(o *v4.SignerOptions) { o.DisableDoublePathEscape, o.AddPayloadHashHeader = true, true })
	return signed, signer.SignRequest(&sigv4.SignRequestInput{
		Request: signed, PayloadHash: r.hash, Service: "s3", Region: with.region, Time: time.Now().Add(with.skew),
		Credentials: credentials.Credentials{AccessKeyID: s.accessKey, SecretAccessKey: s.secretKey, SessionToken: s.sessionToken},
	})
}
