package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/station"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// runnableConfig returns the config if a station can run on it.
func (a *app) runnableConfig() (*config.Config, error) {
	c, err := config.Load(a.configPath)
	if err != nil {
		return nil, err
	}
	return c, c.NotReady
}

// withStation runs use on the running logger, or else on a station opened for the purpose.
func (a *app) withStation(use func(control.Station) error) error {
	c, err := config.Load(a.configPath)
	if err != nil {
		return err
	}
	if err := use(control.Client{Dir: c.StorePath}); !errors.Is(err, store.ErrNotRunning) {
		return err
	}
	s, err := station.Open(c, version(), newLog(a.stderr, slog.LevelError))
	if err != nil {
		return err
	}
	return errors.Join(use(s), s.Close())
}

// openInput opens a file, or standard input for "-".
func (a *app) openInput(ctx context.Context, name string) (io.ReadCloser, error) {
	source := io.NopCloser(a.stdin)
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, fmt.Errorf("%w (name a file, or - for standard input)", err)
		}
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return file, nil
		}
		source = file
	}
	// A read from a pipe or terminal cannot be interrupted, but one from an io.Pipe can.
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, source)
		writer.CloseWithError(errors.Join(err, source.Close()))
	}()
	return reader, nil
}
