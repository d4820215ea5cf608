package web

import (
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
)

var contentPolicy = "default-src 'none'; script-src 'self' '" + inlineScriptHash() + "'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard lets through only requests that name this machine.
func guard(config Config, next http.Handler) http.Handler {
	names := hostNames(config)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if !knownHost(r.Host, names) {
			http.Error(w, "this host name is not known here (use the IP address, or add the name to hosts under [http])", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func onlyReading(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "nothing can be changed here (use GET)", http.StatusMethodNotAllowed)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func hostNames(config Config) []string {
	names := append([]string{"localhost", config.Listen}, config.Hosts...)
	if machine, err := os.Hostname(); err == nil {
		short, _, _ := strings.Cut(machine, ".")
		names = append(names, machine, short, short+".local")
	}
	for i, name := range names {
		names[i] = bareHost(name)
	}
	return names
}

// knownHost defeats DNS rebinding, in which a foreign site points its own name
// at this machine. An IP address cannot be pointed anywhere.
func knownHost(host string, names []string) bool {
	host = bareHost(host)
	_, err := netip.ParseAddr(host)
	return err == nil || slices.Contains(names, host)
}

func bareHost(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}
