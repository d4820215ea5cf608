package station

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/daq/daq/internal/base/wait"
)

const captureBuffer = 256 << 10

// capture records a device's raw bytes without ever making it wait for a disk.
// The file and its predecessor, FILE.1, stay within limit together.
type capture struct {
	path  string
	limit int64
	log   *slog.Logger

	mu      sync.Mutex
	waiting []byte
	dropped int
}

func (c *capture) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting)+len(p) > captureBuffer {
		c.dropped += len(p)
	} else {
		c.waiting = append(c.waiting, p...)
	}
	return len(p), nil
}

// run writes the bytes out until ctx ends, and then once more.
func (c *capture) run(ctx context.Context) {
	var data []byte
	for running := true; running; {
		running = wait.Sleep(ctx, time.Second)
		c.mu.Lock()
		data, c.waiting = c.waiting, data[:0]
		dropped := c.dropped
		c.dropped = 0
		c.mu.Unlock()

		if err := c.append(data); err != nil {
			c.log.Warn("cannot write the capture", "error", err)
		} else if dropped > 0 {
			c.log.Warn("the capture could not keep up", "bytes_missing", dropped)
		}
	}
}

func (c *capture) append(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	half := c.limit / 2
	data = data[max(0, int64(len(data))-half):]
	if info, err := os.Stat(c.path); err == nil && info.Mode().IsRegular() && info.Size()+int64(len(data)) > half {
		if err := os.Rename(c.path, c.path+".1"); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(filepath.Dir(c.path), 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(c.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
