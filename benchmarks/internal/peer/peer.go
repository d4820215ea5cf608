// Package peer is the reading loop that the Go baselines share.
package peer

import (
	"context"
	"fmt"
	"log"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"

	"go.bug.st/serial"
)

// Read starts a GSV-3 on each port and hands whole frames to use until
// SIGTERM. It then prints their number.
func Read(ports []string, use func(port int, frames []byte)) {
	const start, frameSize = 0x24, 3
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()

	var frames atomic.Int64
	var readers sync.WaitGroup
	for i, name := range ports {
		port, err := serial.Open(name, &serial.Mode{BaudRate: 38400})
		if err == nil {
			_, err = port.Write([]byte{start})
		}
		if err != nil {
			log.Panic(err)
		}
		context.AfterFunc(ctx, func() { _ = port.Close() })
		readers.Go(func() {
			buffer := make([]byte, 4096)
			for held := 0; ; {
				n, err := port.Read(buffer[held:])
				if err != nil {
					return
				}
				whole := (held + n) / frameSize * frameSize
				use(i, buffer[:whole])
				frames.Add(int64(whole / frameSize))
				held = copy(buffer, buffer[whole:held+n])
			}
		})
	}
	readers.Wait()
	fmt.Println(frames.Load())
}
