// Package loopback tells this machine from others by a host's name alone, without a lookup.
package loopback

import (
	"net"
	"strings"
)

// Is reports whether host is localhost or a loopback address.
func Is(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
