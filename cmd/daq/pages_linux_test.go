package main

import (
	"maps"
	"testing"
)

func TestOnlyUnchangedPartsOfTheProgramAreReleased(t *testing.T) {
	const smaps = `00400000-01010000 r-xp 00000000 fe:00 122    /opt/my daq
Rss:               10944 kB
Anonymous:             0 kB
01010000-01d32000 r--p 00c10000 fe:00 122    /opt/my daq
Anonymous:             4 kB
01d32000-01f0e000 rw-p 01932000 fe:00 122    /opt/my daq
Anonymous:             0 kB
7f000000-7f001000 r--s 00000000 fe:00 123    /var/opt/my daq
Anonymous:             0 kB
VmFlags: rd mr
`
	if got := unchangedParts(smaps, "/opt/my daq"); !maps.Equal(got, map[uintptr]uintptr{0x400000: 0x1010000}) {
		t.Errorf("got %x", got)
	}
}
