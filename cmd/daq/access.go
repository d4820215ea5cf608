package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/station"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// addStoreFlag marks cmd as one that only reads.
func (a *app) addStoreFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Func("store", "read the store in `DIR`, without a config", func(dir string) error {
		if a.storePath = dir; dir == "" { // a script's unset variable must not stand for the config's store
			return errors.New("name a folder")
		}
		return nil
	})
	return cmd
}

// readerConfig returns the config, or with --store one that has only the store's path.
func (a *app) readerConfig() (*config.Config, error) {
	if a.storePath != "" {
		return &config.Config{StorePath: a.storePath}, nil
	}
	return config.Load(a.configPath)
}

// runnableConfig returns the config if a station can run on it.
func (a *app) runnableConfig() (*config.Config, error) {
	c, err := config.Load(a.configPath)
	if err != nil {
		return nil, err
	}
	return c, c.NotReady
}

func (a *app) openReader() (*store.Reader, error) {
	c, err := a.readerConfig()
	if err != nil {
		return nil, err
	}
	reader, err := store.OpenReader(c.StorePath)
	if errors.Is(err, fs.ErrNotExist) { // a logger that runs knows why, and where its samples are
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if report, failure := (control.Client{Dir: c.StorePath}).Status(ctx); failure == nil && !report.Store.Away.IsZero() {
			return nil, errors.New(report.Store.Fault + " (--store reads the folder that samples go to)")
		}
	}
	return reader, err
}

// withReader runs read on the store. Damage that read had to skip fails the
// command, after all that was readable has come out.
func (a *app) withReader(read func(*store.Reader) error) error {
	reader, err := a.openReader()
	if err != nil {
		return err
	}
	err = read(reader)
	damage := reader.Damage()
	for _, problem := range damage {
		a.tell("daq: %s", problem)
	}
	if err == nil && len(damage) > 0 {
		err = errors.New(`the store is damaged, and the result lacks what could not be read (run "daq verify")`)
	}
	return errors.Join(err, reader.Close())
}

// recomputed returns the store as the config's formulas make it. Even with --store, that takes a config.
func (a *app) recomputed(reader *store.Reader) (*computed.View, error) {
	c, err := config.Load(a.configPath)
	if err != nil {
		return nil, fmt.Errorf("--recompute takes its formulas from the config: %w", err)
	}
	if len(c.Computed) == 0 {
		a.tell("warning: %s has no [[channel]], so nothing is recomputed", c.File)
	}
	return c.Computed.Recompute(reader), nil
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
