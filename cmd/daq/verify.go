package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

func (a *app) verifyCommand() *cobra.Command {
	return a.addStoreFlags(&cobra.Command{
		Use:     "verify",
		Short:   "Check every checksum; exit 1 if anything is lost",
		Example: "  daq verify\n  daq verify --store /media/card/data",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withChosen(func(chosen *history.Reader) error { return a.verify(cmd.Context(), chosen) })
		},
	})
}

func (a *app) verify(ctx context.Context, chosen *history.Reader) (verdict error) {
	for _, problem := range chosen.Unread() {
		_, verdict = a.printf("%s\n", printable(problem)), errReported // the exit status matters more
	}
	for _, station := range chosen.Stations() {
		_, damage, err := correction.Load(station.CorrectionFolders()...)
		if err != nil {
			damage = append(damage, err.Error())
		}
		for _, problem := range damage {
			_, verdict = a.printf("%s: %s\n", printable(station.Name()), printable(problem)), errReported // as above
		}
	}
	for _, s := range chosen.Stores() {
		lines, err := s.Verify(ctx)
		if err != nil && (len(chosen.Stores()) == 1 || ctx.Err() != nil) {
			return err
		} else if err != nil { // the other stores may be whole
			lines = append(lines, err.Error())
		}
		if len(lines) > 0 {
			verdict = errReported
		} else {
			lines = []string{fmt.Sprintf("the store is whole: %d samples", s.Stats().Samples)}
		}
		for _, line := range lines {
			if len(chosen.Stores())+len(chosen.Unread()) > 1 {
				line = s.Dir() + ": " + line
			}
			verdict = cmp.Or(verdict, a.printf("%s\n", printable(line)))
		}
	}
	return verdict
}

func (a *app) backupCommand() *cobra.Command {
	return a.addStoreFlags(&cobra.Command{
		Use:   "backup DIR",
		Short: "Copy the store consistently, also beside a running logger",
		Long: `Copy all that is committed into DIR, which must be new or empty. The copy is a
store itself: read it with --store DIR, or put it in the original's place.
With an archive as --store, this restores a station.`,
		Example: "  daq backup /media/stick/2026-03-01\n  daq backup --store s3://monitoring/daq --station north-pier data",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withHistory(func(reader *history.Reader) error {
				if !slices.ContainsFunc(reader.Stores(), func(s *store.Reader) bool { return !archive.IsArchived(s) }) {
					if err := needOneStation(reader); err != nil {
						return err
					}
					return a.restore(cmd.Context(), reader, args[0])
				}
				if n := len(reader.Stores()); n > 1 {
					return usage("that is %d stores, and a backup is the copy of one (name one with --store, such as %s)", n, reader.Stores()[0].Dir())
				}
				if err := reader.Stores()[0].Backup(cmd.Context(), args[0]); err != nil {
					return err
				}
				a.tell("copied %d samples to %s", reader.Stats().Samples, args[0])
				return nil
			})
		},
	})
}
