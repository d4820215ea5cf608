package email

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/pdftest"
)

func TestReportsOutlastACutLinkAKillAndAReload(t *testing.T) {
	dir, s := t.TempDir(), startServer(t, notify.NoTLS)
	program, l := build(t), startLink(t, s.address)
	l.bad.Store(true)
	configure := func(title string) {
		check(t, os.WriteFile(filepath.Join(dir, "daq.toml"), fmt.Appendf(nil, `station = "pier"
timezone = "UTC"
device = [{ name = "meteo", driver = "gmh", port = "sim", channels = { temperature = 2 } }]
job = [{ device = "meteo", schedule = "@every 1s" }]
contact = [{ name = "client", email = ["nobody@example.org", "site@example.org"] }]
report = [{ name = "often", title = %q, schedule = "@every 2s", dir = "reports", notify = ["client"] }]
notify.email = { server = %q, tls = "none", from = "daq@example.org", user = "daq", password = %q }
`, title, l.address, password), 0o600))
	}
	configure("Before")
	_, kill := run(t, program, dir)
	for range 2 {
		deadline.Receive(t, l.cuts)
	}
	kill()
	l.bad.Store(false)
	logger, _ := run(t, program, dir)

	var end string
	for n, reloaded := 0, 0; reloaded < 2; n++ {
		got := deadline.Receive(t, s.letters)
		parts := regexp.MustCompile(`^pier: (.*), (.*) to (.*)$`).FindStringSubmatch(got.subject)
		if n > 0 && parts[2] != end {
			t.Fatalf("%q follows a report until %s", got.subject, end)
		}
		end = parts[3]
		_, attachment, _ := strings.Cut(got.body, "\r\n\r\nJVBER")
		attachment, _, _ = strings.Cut(attachment, "--")
		pdf, err := base64.RawStdEncoding.DecodeString("JVBER" + strings.NewReplacer("=", "", "\r\n", "").Replace(attachment))
		check(t, err)
		pdftest.Expect(t, pdf, parts[1], parts[2]+" to "+end)
		if parts[1] == "Μετά" {
			reloaded++
		} else if n == 2 {
			configure("Μετά")
			check(t, logger.Signal(syscall.SIGHUP))
		}
		if n == 1 { // the folder has long had this one
			_, err := os.Stat(filepath.Join(dir, "reports", "often-"+strings.NewReplacer("-", "", " ", "T", ":", "").Replace(end)+"Z.pdf"))
			check(t, err)
		}
	}
}
