// Daq logs measuring instruments, keeps and analyses every sample, and delivers
// alarms, reports and data. See "daq --help".
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/filename"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/station/logs"
)

// The help lists commands in the order of their use.
func init() { cobra.EnableCommandSorting = false }

func main() {
	// A closed pipe is an error to handle, and no reason to die uncommitted.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, archive.Interrupt)
	code := execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// app is what all commands share.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	configPath     string
	configNamed    bool     // by -c
	storePaths     []string // --store, for commands that only read
	stationName    string   // --station
	uncorrected    bool
}

// execute runs a command line and returns its exit status.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr}
	root := a.rootCommand()
	root.SetArgs(protectNegativeNumbers(args))
	root.SetOut(stdout)
	root.SetErr(stderr)
	checkBuiltInCommands(root)
	// Cobra has checked the command, flags and arguments by the time that it calls this.
	wellFormed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		a.warnOfURLs(cmd, args)
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		wellFormed, a.configNamed = err == nil, cmd.Flags().Changed("config")
		return err
	}

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil || errors.Is(err, errClosedPipe):
		return 0
	case errors.Is(err, errReported):
		return 1
	case !wellFormed:
		problem, suggestions, _ := strings.Cut(err.Error(), "\n\nDid you mean this?")
		remedy := fmt.Sprintf("see %q", cmd.CommandPath()+" --help")
		if names := strings.Fields(suggestions); len(names) > 0 {
			remedy = "did you mean " + strings.Join(names, " or ") + "?"
		}
		a.tell("daq: %s (%s)", problem, remedy)
		return 2
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		a.tell("daq: interrupted")
		return 1
	}
	if errors.Is(err, fs.ErrPermission) && !strings.HasSuffix(err.Error(), ")") {
		err = fmt.Errorf("%w (run this as a user who has access, such as the logger's)", err)
	}
	a.tell("daq: %v", err)
	if isWrongCall(err) {
		return 2
	}
	return 1
}

// checkBuiltInCommands makes a typo after "help" or "completion" a wrong call.
// Cobra would print its help and report success.
func checkBuiltInCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				_, _, err := root.Find(args)
				return err
			}
		case "completion":
			cmd.RunE = func(*cobra.Command, []string) error {
				return usage("the shell is missing (add bash, zsh, fish or powershell)")
			}
		}
	}
}

// errReported ends a command that has already said what is wrong.
var errReported = errors.New("failed")

func usage(format string, args ...any) error { return acquire.UsageError(fmt.Sprintf(format, args...)) }

func isWrongCall(err error) bool {
	_, badConfig := errors.AsType[*document.Error](err)
	_, badCall := errors.AsType[acquire.UsageError](err)
	_, badOption := errors.AsType[export.OptionError](err)
	return badConfig || badCall || badOption
}

// tell writes a line to standard error.
func (a *app) tell(format string, args ...any) { _, _ = fmt.Fprintf(a.stderr, format+"\n", args...) }

// warn tells of err, if there is one, and lets the command go on.
func (a *app) warn(err error) {
	if err != nil {
		a.tell("warning: %v", err)
	}
}

// warnOfURLs looks at the flags and arguments that the help calls FILE, DIR or PATH.
func (a *app) warnOfURLs(cmd *cobra.Command, args []string) {
	isPath := regexp.MustCompile(`\b(FILE|DIR|PATH)\b`).MatchString
	paths := slices.DeleteFunc(slices.Clone(a.storePaths), backend.IsURL) // an archive
	if isPath(cmd.Use) {
		paths = append(paths, args...)
	}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if isPath(flag.Usage) {
			paths = append(paths, flag.Value.String())
		}
	})
	for _, path := range paths {
		a.warn(filename.CheckLocal(path))
	}
}

func newLog(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(logs.Thin(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level})))
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "daq",
		Short: "Log measuring instruments, and deliver alarms, reports and data",
		Long: `daq logs measuring instruments, from strain gauges to robotic total stations.
It keeps every sample on disk and in an archive, analyses and corrects it, and
delivers alarms, a web page, reports, files, InfluxDB and MQTT.

Exit status: 0 on success, 2 for a wrong call or config, 1 otherwise.`,
		Example: `  daq demo                            try it without hardware
  daq probe /dev/ttyUSB0 > daq.toml   write a first config
  daq run                             log until stopped
  daq export --from -1h -o hour.csv   get the last hour`,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	addVersionFlag(root)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if problem, _, ok := strings.Cut(err.Error(), "strconv.ParseFloat"); ok {
			return errors.New(problem + "write a number, with a decimal point and no unit")
		}
		return err
	})
	root.PersistentFlags().StringVarP(&a.configPath, "config", "c", "daq.toml", "the config `FILE`")

	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Set up a station:", []*cobra.Command{a.demoCommand(), a.probeCommand(), a.checkCommand(), a.diagnoseCommand(), a.pointsCommand(), a.notifyCommand()}},
		{"Run it:", []*cobra.Command{a.runCommand(), a.statusCommand(), a.eventsCommand(), a.measureCommand(), a.noteCommand(), a.acknowledgeCommand()}},
		{"See and deliver data:", []*cobra.Command{a.viewCommand(), a.exportCommand(), a.reportCommand(), a.syncCommand()}},
		{"Correct data:", []*cobra.Command{a.excludeCommand(), a.correctCommand(), a.zeroCommand(), a.correctionsCommand()}},
		{"Analyse data:", []*cobra.Command{a.triggersCommand(), a.rainflowCommand(), a.spectrumCommand()}},
		{"Keep data safe:", []*cobra.Command{a.archiveCommand(), a.backupCommand(), a.verifyCommand()}},
		{"Work with instruments:", []*cobra.Command{a.ctlCommand(), a.decodeCommand(), a.importCommand(), a.simCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(a.versionCommand())
	return root
}
