package loopback

import "testing"

func TestIs(t *testing.T) {
	for host, want := range map[string]bool{
		"localhost": true, "LocalHost": true, "127.0.0.1": true, "127.8.0.2": true, "::1": true,
		"": false, "0.0.0.0": false, "::": false, "192.168.1.4": false, "localhost.example.org": false, "127.0.0.1.example.org": false,
	} {
		if Is(host) != want {
			t.Errorf("Is(%q) is not %v", host, want)
		}
	}
}
