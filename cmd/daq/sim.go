package main

import (
	"context"
	"errors"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/instrument/drivers"
	"github.com/daq/daq/internal/instrument/sim"
)

func (a *app) simCommand() *cobra.Command {
	var link, listen, device string
	var faults sim.Faults
	cmd := &cobra.Command{
		Use:   "sim (DRIVER | --device NAME)",
		Short: "Serve a simulated instrument on a pseudo-terminal or TCP port",
		Long: `Serve a simulated instrument until stopped, and print the port to put in a config.
Stopping it is like pulling the plug. The drivers are ` + strings.Join(drivers.Names(), ", ") + ".",
		Example: `  daq sim gsv3 --link /tmp/strain
  daq sim plcd --listen 127.0.0.1:4001
  daq sim gsv3 --loss 0.01
  daq sim --device balance`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: drivers.Names(),
		RunE: func(cmd *cobra.Command, args []string) error {
			entry, settings, err := a.chooseDriver(strings.Join(args, ""), device)
			if err != nil {
				return err
			}
			if inRange := min(faults.Loss, faults.Noise) >= 0 && max(faults.Loss, faults.Noise) <= 1; !inRange {
				return usage("--loss and --noise are chances (give 0 to 1)")
			}
			wire := sim.NewWire(entry.Simulate(settings))
			wire.SetFaults(faults)
			if listen != "" {
				return a.simulateOnTCP(cmd.Context(), wire, listen)
			}
			return a.simulateOnPTY(cmd.Context(), wire, link)
		},
	}
	cmd.Flags().StringVar(&device, "device", "", "simulate the device `NAME` as the config describes it")
	cmd.Flags().StringVar(&link, "link", "", "make `PATH` a link to the pseudo-terminal")
	cmd.Flags().StringVar(&listen, "listen", "", "serve on the TCP `ADDRESS` instead, such as 127.0.0.1:4001")
	cmd.Flags().Float64Var(&faults.Loss, "loss", 0, "the chance that a 16 ms batch loses a byte")
	cmd.Flags().Float64Var(&faults.Noise, "noise", 0, "the chance that a 16 ms batch gains a random byte")
	cmd.MarkFlagsMutuallyExclusive("link", "listen")
	return cmd
}

func (a *app) simulateOnPTY(ctx context.Context, wire *sim.Wire, link string) error {
	name, unplug, err := wire.ServePTY(link)
	if err != nil {
		return err
	}
	defer unplug()
	if err := a.printf("%s\n", name); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (a *app) simulateOnTCP(ctx context.Context, wire *sim.Wire, address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	if err := a.printf("tcp://%s\n", listener.Addr()); err != nil {
		return errors.Join(err, listener.Close())
	}
	return wire.ServeTCP(ctx, listener)
}
