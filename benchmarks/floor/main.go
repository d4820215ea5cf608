// Floor reads serial ports and discards the bytes: the least that any logger
// on the same serial library must spend. Usage: floor PORT...
package main

import (
	"os"

	"github.com/daq/daq/benchmarks/internal/peer"
)

func main() { peer.Read(os.Args[1:], func(int, []byte) {}) }
