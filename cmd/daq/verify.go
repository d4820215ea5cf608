package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/daq/daq/store"
)

func (a *app) verifyCommand() *cobra.Command {
	return a.addStoreFlag(&cobra.Command{
		Use:     "verify",
		Short:   "Check every checksum; exit 1 if anything is lost",
		Example: "  daq verify\n  daq verify --store /media/card/data",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			reader, err := a.openReader()
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, reader.Close()) }()
			problems, err := reader.Verify(cmd.Context())
			if err != nil {
				return err
			}
			if len(problems) == 0 {
				return a.printf("the store is whole: %d samples\n", reader.Stats().Samples)
			}
			for _, problem := range problems {
				_ = a.printf("%s\n", printable(problem)) // the exit status matters more
			}
			return errReported
		},
	})
}

func (a *app) backupCommand() *cobra.Command {
	return a.addStoreFlag(&cobra.Command{
		Use:   "backup DIR",
		Short: "Copy the store consistently, also beside a running logger",
		Long: `Copy all that is committed into DIR, which must be new or empty. The copy is a
store itself: read it with --store DIR, or put it in the original's place.`,
		Example: "  daq backup /media/stick/2026-03-01",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withReader(func(reader *store.Reader) error {
				if err := reader.Backup(cmd.Context(), args[0]); err != nil {
					return err
				}
				a.tell("copied %d samples to %s", reader.Stats().Samples, args[0])
				return nil
			})
		},
	})
}
