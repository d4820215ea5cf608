package main

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/station/control"
)

func (a *app) ctlCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ctl DEVICE [COMMAND [ARGUMENT...]]",
		Short: "Read or change an instrument's settings",
		Long: `Run one of an instrument's commands, or list them. If the logger holds the port
it runs the command between measurements; a stream pauses for it. Each change is
recorded as an event.`,
		Example: `  daq ctl strain             list the commands
  daq ctl strain rate        read a setting
  daq ctl strain rate 100    change it`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return a.listCommands(args[0])
			}
			for i, arg := range args {
				args[i] = strings.TrimPrefix(arg, notAFlag)
			}
			return a.withStation(func(s control.Station) error {
				text, err := s.Command(cmd.Context(), control.Command{Device: args[0], Name: args[1], Args: args[2:]})
				return cmp.Or(err, a.printLines(text))
			})
		},
	}
}

func (a *app) listCommands(name string) error {
	c, err := config.Load(a.configPath)
	if err != nil {
		return err
	}
	device, err := c.Device(name)
	if err != nil {
		return usage("%v", err)
	}
	out := newTable(a.out())
	for _, command := range device.Driver.Commands() {
		out.row(command.Name+" "+command.Usage, command.Help)
	}
	return out.Flush()
}

// notAFlag cannot occur in a real argument.
const notAFlag = "\x00"

var negativeNumber = regexp.MustCompile(`^-[.,]?\d`)

// protectNegativeNumbers keeps the flag parser away from "daq ctl edm offset -0.03".
func protectNegativeNumbers(args []string) []string {
	args = append([]string{}, args...) // cobra takes nil for os.Args
	if at := slices.Index(args, "ctl"); at >= 0 {
		for i := at + 3; i < len(args); i++ {
			if negativeNumber.MatchString(args[i]) && !strings.HasPrefix(args[i-1], "--") {
				args[i] = notAFlag + args[i]
			}
		}
	}
	return args
}
