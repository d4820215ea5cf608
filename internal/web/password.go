package web

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"hash/maphash"
	"net/http"
	"net/netip"
	"sync"
	"time"
)

const (
	freeGuesses = 5
	guessEvery  = time.Second // after those
	longestWait = 5 * time.Second
	// maxWaiting leaves most connections to those who know the password.
	maxWaiting  = maxConnections / 4
	knownCookie = "daq-known"
)

// passwordCheck asks for the password, and slows down the addresses that guess it.
// From those even the right one has to wait, or a quick answer would give it away.
//
// The owner may share a guesser's address, as behind a proxy. So a browser that has
// given the password gets a cookie, which spares it the wait and grants nothing else.
type passwordCheck struct {
	password, cookie string
	seed             maphash.Seed
	waiting          chan struct{}

	mu sync.Mutex
	// paidOff is when the wrong guesses of an address are forgotten. Addresses
	// share these by their hash, so any number of them takes the same memory.
	paidOff [1024]time.Time
}

// withPassword lets through only requests that know the password, if there is one.
func withPassword(password string, next http.Handler) http.Handler {
	if password == "" {
		return next
	}
	c := &passwordCheck{password: password, cookie: rand.Text(), seed: maphash.MakeSeed(), waiting: make(chan struct{}, maxWaiting)}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, given, tried := r.BasicAuth()
		cookie, err := r.Cookie(knownCookie)
		right, known := sameSecret(given, c.password), err == nil && sameSecret(cookie.Value, c.cookie)
		switch {
		case tried && (!known || !right) && !c.awaitTurn(r, right):
			w.Header().Set("Retry-After", "5")
			http.Error(w, "too many wrong passwords have come from this address (try again shortly)", http.StatusTooManyRequests)
		case !right:
			// An open page says itself that the password has changed. The browser's prompt would vanish with the request's time limit.
			if r.Header.Get("X-Requested-With") == "" {
				w.Header().Set("WWW-Authenticate", `Basic realm="daq", charset="UTF-8"`)
			}
			http.Error(w, "the password is missing or wrong (any user name will do)", http.StatusUnauthorized)
		default:
			if !known {
				http.SetCookie(w, &http.Cookie{
					Name: knownCookie, Value: c.cookie, Path: "/", MaxAge: 365 * 24 * 3600,
					HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteStrictMode,
				})
			}
			next.ServeHTTP(w, r)
		}
	})
}

// awaitTurn reports whether a guess may be answered. Neither that nor the wait depends on its being right.
func (c *passwordCheck) awaitTurn(r *http.Request, right bool) bool {
	wait, ok := c.book(r.RemoteAddr, right)
	if !ok || wait <= 0 {
		return ok
	}
	defer func() { <-c.waiting }()
	select {
	case <-time.After(wait):
		return true
	case <-r.Context().Done():
		return false
	}
}

// book counts a wrong guess. If it returns a wait, it has taken a place in c.waiting.
func (c *passwordCheck) book(remote string, right bool) (wait time.Duration, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	paidOff := &c.paidOff[maphash.Comparable(c.seed, networkOf(remote))%uint64(len(c.paidOff))]
	debt := max(time.Until(*paidOff), 0)
	if wait = debt - (freeGuesses-1)*guessEvery; wait > longestWait || wait > 0 && len(c.waiting) == maxWaiting {
		return 0, false
	}
	if wait > 0 {
		c.waiting <- struct{}{}
	}
	if !right {
		*paidOff = time.Now().Add(debt + guessEvery)
	}
	return wait, true
}

// networkOf takes an IPv6 host's many addresses as one.
func networkOf(remote string) netip.Prefix {
	from, _ := netip.ParseAddrPort(remote) // all that are no IP address count as one
	address := from.Addr().Unmap()
	network, _ := address.Prefix(min(address.BitLen(), 64))
	return network
}

// sameSecret compares hashes, which have one length, so that its time betrays nothing.
func sameSecret(given, secret string) bool {
	got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
