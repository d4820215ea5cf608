package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// addStoreFlags marks cmd as one that only reads.
func (a *app) addStoreFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Func("store", "read the store or archive at `PLACE`, a folder or URL, or all below it, without a config; may be repeated", func(dir string) error {
		if a.storePaths = append(a.storePaths, dir); dir == "" { // a script's unset variable must not stand for the config's store
			return errors.New("name a folder")
		}
		return nil
	})
	cmd.Flags().Func("station", "of several stations, only the one of this `NAME`", func(name string) error {
		if a.stationName != "" || name == "" {
			return errors.New("name one station")
		}
		a.stationName = name
		return nil
	})
	return cmd
}

// openHistory opens the stores of --store, or else the config's.
func (a *app) openHistory() (*history.Reader, error) {
	if len(a.storePaths) > 0 {
		paths := slices.Clone(a.storePaths)
		for i := 0; i < len(paths) && a.stationName != ""; i++ {
			var err error
			if paths[i], err = archive.Narrow(paths[i], a.stationName); err != nil { // the others would take two requests each
				return nil, fmt.Errorf("open store: %w", err)
			}
		}
		return history.Open(paths...)
	}
	c, err := config.Load(a.configPath)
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
	if err != nil {
		return nil, err
	}
	return history.Of(reader), nil
}

// withChosen runs read on the stations that the flags choose.
func (a *app) withChosen(read func(*history.Reader) error) (err error) {
	defer func() {
		if errors.Is(err, syscall.EMFILE) {
			err = fmt.Errorf(`%w (raise "ulimit -n" to 12 for each store, or name fewer stores)`, err)
		}
	}()
	all, err := a.openHistory()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, all.Close()) }()
	if all = corrected.Of(all); a.uncorrected {
		all = corrected.Without(all)
	}
	if a.stationName == "" {
		return read(all)
	}
	station, err := all.Station(a.stationName)
	if err != nil {
		return usage("--station: %v", err)
	}
	return read(station)
}

// withHistory is withChosen, but damage that read had to skip fails the command, after all that was readable has come out.
func (a *app) withHistory(read func(*history.Reader) error) error {
	return a.withChosen(func(chosen *history.Reader) error {
		for _, clash := range chosen.Clashes() {
			a.tell("warning: %s", printable(clash))
		}
		for _, s := range chosen.Stores() {
			if lost := archive.Rebuilt(s); lost != "" {
				a.tell("warning: in %s, %s (the station mends that; until then its description may be lacking, so name its config with -c)", s.Dir(), printable(lost))
			}
		}
		err := read(chosen)
		damage := chosen.Damage()
		for _, problem := range damage {
			a.tell("daq: %s", problem)
		}
		switch {
		case err != nil || len(damage) == 0:
		case len(damage) == len(chosen.Unread()):
			err = errors.New("the result lacks what could not be opened (see to that, or name only the other stores)")
		default:
			err = errors.New(`the store is damaged, and the result lacks what could not be read (run "daq verify")`)
		}
		return err
	})
}

// needOneStation is for work that would mix up several.
func needOneStation(chosen *history.Reader) error {
	if len(chosen.Stations()) == 1 {
		return nil
	}
	return usage("the stores hold %d stations (choose one with --station: %s)", len(chosen.Stations()), printable(strings.Join(chosen.Names(), ", ")))
}

// configOf returns the zone, formulas and triggers of a station: those of -c or of its own daq.toml, or else the stored ones.
func (a *app) configOf(station *history.Reader) (*config.Config, error) {
	c, err := config.Load(a.configPath)
	d := station.Description()
	_, statErr := os.Stat(a.configPath)
	switch missing := errors.Is(statErr, fs.ErrNotExist); {
	case len(a.storePaths) == 0 || a.configNamed || err == nil && (c.Station == d.Station || !d.Complete()):
		return c, err
	case station.CheckNamed() != nil:
		return nil, station.CheckNamed()
	case !d.Complete() && missing:
		return nil, usage("the store of %q is from an earlier release, and does not hold its config (name that with -c FILE)", d.Station)
	case !d.Complete():
		return nil, err
	case err != nil && !missing:
		a.tell("warning: taking the stored config of %q, since %v", d.Station, err)
	}
	return config.Described(d)
}

// stationZone returns the zone of the chosen stations, which must agree.
func (a *app) stationZone() (zone *time.Location, _ error) {
	if len(a.storePaths) == 0 || a.configNamed {
		c, err := config.Load(a.configPath)
		if err != nil {
			return nil, err
		}
		return c.Zone, nil
	}
	err := a.withChosen(func(chosen *history.Reader) error {
		for _, station := range chosen.Stations() {
			own := station.Description().Location()
			if own == nil {
				c, err := a.configOf(station)
				if err != nil {
					return err
				}
				if own = c.Zone; own == nil {
					return fmt.Errorf("the zone %q is unknown here (name it with --tz)", station.Description().Zone)
				}
			}
			if zone != nil && zone.String() != own.String() {
				return fmt.Errorf("the stations are in both %s and %s (name one of those, or choose a station with --station)", zone, own)
			}
			zone = own
		}
		return nil
	})
	return zone, err
}
