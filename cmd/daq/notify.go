package main

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config"
)

func (a *app) notifyCommand() *cobra.Command {
	var test bool
	cmd := &cobra.Command{
		Use:   "notify --test",
		Short: "Send a test message by every route",
		Long: `Send a test message by every route of [notify] and of each [[contact]], once, and say
what came back. The logger need not run. No heartbeat is sent, since that would say that it does.`,
		Example: "  daq notify --test",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !test {
				return usage("--test is missing (add it to send a test message by every route)")
			}
			return a.testRoutes(cmd.Context())
		},
	}
	cmd.Flags().BoolVar(&test, "test", false, "send the message")
	return cmd
}

// alarmConfig reads a station's config, or an office's.
func (a *app) alarmConfig() (alarm.Config, error) {
	c, err := a.runnableConfig()
	if err == nil {
		return c.Alarms, nil
	}
	if office, _ := config.LoadOffice(a.configPath, ""); office != nil && !office.OfStation {
		return office.Alarms()
	}
	return alarm.Config{}, err
}

func (a *app) testRoutes(ctx context.Context) error {
	c, err := a.alarmConfig()
	if err != nil {
		return err
	}
	routes := c.Routes
	if len(routes) == 0 {
		return usage(`%s has no route, so alarms reach nobody (add one under [notify], such as ntfy = "https://ntfy.sh/TOPIC")`, a.configPath)
	}
	// It has a device and a channel as a limit alarm does, since some chat hooks refuse just those.
	about := notify.Subject{Name: "test", Kind: "test", Device: "test", Channel: "test"}
	msg := notify.NewMessage(c.Station, about, notify.Raised, daq.TimeOf(time.Now()), "this is only a test, sent by daq notify")
	msg.Zone = c.Zone
	defer time.AfterFunc(15*time.Second, func() { a.tell("still waiting: a mail server may take minutes, also if tls or its port is wrong") }).Stop()

	answers, failures := make([]string, len(routes)), make([]error, len(routes))
	var sending sync.WaitGroup
	for i, route := range routes {
		sending.Go(func() { answers[i], failures[i] = route.Send(ctx, msg) })
	}
	if sending.Wait(); ctx.Err() != nil {
		return ctx.Err()
	}

	out := newTable(a.out())
	var result error
	for i, route := range routes {
		if failures[i] != nil {
			out.row(route.Name, "FAILED", failures[i].Error())
			result = errReported
		} else {
			out.row(route.Name, "sent", answers[i])
		}
	}
	return cmp.Or(result, out.Flush())
}
