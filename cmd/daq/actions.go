package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/station/control"
)

func (a *app) noteCommand() *cobra.Command {
	var note control.Note
	var at string
	var when timeFlags
	cmd := &cobra.Command{
		Use:   "note TEXT",
		Short: "Record what you did or saw, as an event and a mark in the plot",
		Example: `  daq note "Load test begins, two lorries of 40 t"
  daq note --device edm --at -20m "Cleaned the prism"`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			err := when.parse()
			if err == nil {
				note.Time, err = when.parseTime("at", at, time.Now())
			}
			if err != nil {
				return err
			}
			note.Text = strings.Join(words, " ")
			return a.act("noted", func(s control.Station) error { return s.AddNote(cmd.Context(), note) })
		},
	}
	cmd.Flags().StringVar(&note.Device, "device", "", "the `DEVICE` that it is about (default: the whole station)")
	cmd.Flags().StringVar(&at, "at", "", "the `TIME` that it is about (default: now)")
	when.addZone(a, cmd)
	return cmd
}

func (a *app) acknowledgeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "acknowledge ALARM",
		Short: "Record that someone has seen a raised alarm",
		Long: `Record that someone has seen a raised alarm, by the name that "daq status" shows.
It stays raised until its cause is gone, but its reminders end. The name of an
[[alarm]] with a glob stands for all of its alarms.`,
		Example: `  daq acknowledge "edm lost"`,
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			return a.act("acknowledged", func(s control.Station) error { return s.Acknowledge(cmd.Context(), strings.Join(words, " ")) })
		},
	}
}

// act does an action on the config's station, and then says done.
func (a *app) act(done string, action func(control.Station) error) error {
	err := a.withStation(action)
	if err == nil {
		a.tell("%s", done)
	}
	return err
}
