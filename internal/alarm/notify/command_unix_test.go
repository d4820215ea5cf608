//go:build unix

package notify

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/testkit/deadline"
)

func newPipe(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheCommandGetsTextAsText(t *testing.T) {
	const name = "$(echo run) `echo run`; 'x'"
	pipe := newPipe(t)
	var config Config
	script := `printf '%s|' "$#" "$1" "$DAQ_ALARM" "$DAQ_STATE" "$DAQ_VALUE" "$DAQ_UNIT" "$DAQ_DEVICE.$DAQ_CHANNEL" > "$0"`
	config.Routes = []Route{Command([]string{"sh", "-c", script, pipe, "$DAQ_TEXT *"})}
	newRig(t, config).run().announce(name+"\x00\n", Raised)

	var got []byte
	var err error
	deadline.Wait(t, func() { got, err = os.ReadFile(pipe) })
	if want := "1|$DAQ_TEXT *|" + name + "  |raised|51|kg|strain.bridge|"; string(got) != want {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}

func TestAFailingCommandIsQuotedBriefly(t *testing.T) {
	argv := []string{"sh", "-c", "echo no modem >&2; head -c 1000000 /dev/zero; exit 3"}
	err := execute(deadline.Context(t), argv, Message{})
	if err == nil || !strings.Contains(err.Error(), "exit status 3: no modem") || len(err.Error()) > 400 {
		t.Errorf("got %.500v", err)
	}
}

func TestAHangingCommandIsEndedWithItsChildren(t *testing.T) {
	pipe := newPipe(t)
	argv := []string{"sh", "-c", `sleep 3600 > "$0" & wait`, pipe}
	ctx, timeOut := context.WithCancel(t.Context())
	result := make(chan error)
	go func() { result <- execute(ctx, argv, Message{}) }()

	var child *os.File
	var err error
	deadline.Wait(t, func() { child, err = os.Open(pipe) }) // returns once the child runs
	if timeOut(); err != nil {
		t.Fatal(err)
	}
	if err := deadline.Receive(t, result); err == nil {
		t.Error("it counts as delivered")
	}
	deadline.Wait(t, func() { _, err = io.ReadAll(child) }) // returns once the child is gone
	if err != nil || child.Close() != nil {
		t.Error(err)
	}
}

func TestACommandTellsAnOutageByItsExitStatus(t *testing.T) {
	for status, want := range map[string]int{"1": 5, "75": 0} {
		if err := execute(deadline.Context(t), []string{"sh", "-c", "exit " + status}, Message{}); err == nil || patienceOf(err) != want {
			t.Errorf("exit %s: got %#v", status, err)
		}
	}
}
