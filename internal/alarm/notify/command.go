package notify

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

// exitOutage is EX_TEMPFAIL of sysexits.h. With it a command says that the message is not at fault.
const exitOutage = 75

// Command returns the route that runs a program for each message.
func Command(argv []string) Route {
	return Route{
		Name: "command", Target: argv[0], timeout: usualTimeout, settings: fingerprintOf(argv...), destination: fmt.Sprintf("%q", argv),
		send: func(ctx context.Context, msg Message) (string, error) {
			return "exit status 0", execute(ctx, argv, msg)
		},
	}
}

// execute runs the command with its arguments as configured. The message goes
// only into the environment, where nothing interprets it.
func execute(ctx context.Context, argv []string, msg Message) error {
	var output head
	command := exec.CommandContext(ctx, argv[0], argv[1:]...)
	command.Env = append(os.Environ(), msg.environment()...)
	command.Stdout, command.Stderr = &output, &output
	command.WaitDelay = time.Second // for children that keep its output open
	endWithChildren(command)

	err := command.Run()
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	if len(output) > 0 {
		err = fmt.Errorf("%w: %s", err, strings.TrimSpace(oneLine(string(output))))
	}
	err = fmt.Errorf("%s: %w (it must exit 0 once it has the message)", argv[0], err)
	if command.ProcessState == nil || command.ProcessState.ExitCode() == exitOutage {
		return err
	}
	return perhapsRefused(err)
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	const size = 300
	*h = append(*h, p[:min(len(p), size-len(*h))]...)
	return len(p), nil
}
