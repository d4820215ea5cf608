package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/filename"
	"github.com/daq/daq/internal/station/control"
)

func (a *app) diagnoseCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "diagnose DEVICE",
		Short: "Try an instrument out, and record what it says",
		Long: `Connect to an instrument, poll it three times and stream for five seconds, without
changing a setting. Print what worked, how long replies took and which of the
driver's assumptions held, and write that with all bytes in both directions to a
text file. A running logger pauses this port meanwhile, and stores none of it.`,
		Example: "  daq diagnose strain\n  daq diagnose edm -o edm.txt",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withStation(func(s control.Station) error {
				diagnosis, err := s.Diagnose(cmd.Context(), args[0])
				if err != nil {
					return err
				}
				name := strings.NewReplacer("/", "_", `\`, "_", ":", "_").Replace(args[0])
				return a.showDiagnosis(diagnosis, cmp.Or(file, "diagnose-"+name+time.Now().Format("-20060102-150405.txt")))
			})
		},
	}
	cmd.Flags().StringVarP(&file, "output", "o", "", "write the transcript to `FILE` (default diagnose-DEVICE-TIME.txt)")
	return cmd
}

func (a *app) showDiagnosis(diagnosis control.Diagnosis, file string) (err error) {
	if file == "-" {
		err = a.printf("%s", diagnosis.Transcript)
	} else {
		err = a.printLines(diagnosis.Report)
		if err := os.WriteFile(file, []byte(diagnosis.Transcript), 0o666); err != nil {
			return fmt.Errorf("%w (name another file with -o)", err)
		}
		a.tell("wrote the transcript to %s", file)
		a.warn(filename.CheckEnding(file, "txt"))
	}
	if err == nil && !diagnosis.OK {
		return errors.New("not every step worked (follow the advice above, or send the transcript with a bug report)")
	}
	return err
}
