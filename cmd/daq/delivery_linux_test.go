package main

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/internal/testkit/servertest"
)

func uploadTo(server *servertest.SFTP) string {
	keys := strings.ReplaceAll(strings.TrimSpace(server.Keys("inbox")), "\n", ", ")
	return "[[export]]\nschedule = '@every 1s'\ndir = 'exports'\nformat = 'csv.gz'\nupload = { " + keys + " }\n"
}

func TestDeliveryOutlastsACutLinkAndAKill(t *testing.T) {
	t.Parallel()
	broker, server := servertest.StartMQTT(t), servertest.StartSFTP(t)
	subscriber := broker.Subscribe(t)
	s := newSite(t, simulatedStrain+uploadTo(server)+fmt.Sprintf("[mqtt]\nurl = %q\nuser = 'station'\npassword = 'station-secret'\nevery = '100ms'\n", broker.URL))
	s.expect(0, "check", "and upload to "+server.URL, "by MQTT to "+broker.URL)

	// The receiver takes each file away, and fails on half of one.
	received := map[string][][]string{}
	receive := func() {
		names, _ := filepath.Glob(server.Root + "/inbox/date=*/*.csv.gz")
		for _, name := range names {
			file, _ := os.Open(name)
			text, err := gzip.NewReader(file)
			if err == nil {
				received[name], err = csv.NewReader(text).ReadAll()
			}
			if _, _ = file.Close(), os.Remove(name); err != nil {
				t.Fatal(name, err)
			}
		}
	}
	const live, backlog = "daq/pier/strain/bridge", "daq/pier/strain/bridge/backlog"
	logger := s.child("run").start()
	eventually(t, "both deliver", func() bool { receive(); return len(received) > 0 && len(subscriber.At(live)) > 0 })

	broker.Cut()
	server.CutAfter(8000) // a login and a part of a file
	s.await("files wait", func(r health.Report) bool { u := exporter.StatesIn(r)[0].Upload; return u.Fault != "" && u.Waiting > 1 })
	if _, status, _ := s.call("status"); strings.Count(status, "failing since") != 2 {
		t.Errorf("status:\n%s", status)
	}
	logger.end(syscall.SIGKILL, -1)
	broker.Mend()
	server.Mend()
	logger = s.child("run").start()
	s.awaitMore(100)
	logger.end(syscall.SIGTERM, 0)

	windows := s.rows("export --channel bridge --every 100ms")
	eventually(t, "the broker has every window", func() bool {
		got := map[string]string{}
		for _, m := range subscriber.At(live, backlog) {
			got[m.Time.Format("2006-01-02T15:04:05.000000Z")] = fmt.Sprint(*m.Value, m.Count)
		}
		return !slices.ContainsFunc(windows, func(row []string) bool { return got[row[0]] != row[4]+" "+row[8] })
	})
	if !slices.IsSortedFunc(subscriber.At(live), func(a, b servertest.Message) int { return a.Time.Compare(b.Time) }) || len(subscriber.At(backlog)) == 0 {
		t.Error("time ran backwards, or nothing came as backlog")
	}
	if states := subscriber.At("daq/pier/state"); len(states) != 4 || states[2].Payload != "online" || states[3].Payload != "offline" {
		t.Errorf("states: %+v", states)
	}

	want := s.rows("export")
	logger = s.child("run").start() // for the last run of the export
	eventually(t, "the receiver has every sample", func() bool {
		receive()
		var got [][]string
		for _, rows := range received {
			got = append(got, rows[1:]...)
		}
		got = slices.DeleteFunc(got, func(row []string) bool { return row[0] > want[len(want)-1][0] })
		if len(got) < len(want) {
			return false
		}
		slices.SortFunc(got, slices.Compare)
		if slices.SortFunc(want, slices.Compare); !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("got %d rows, want %d others", len(got), len(want))
		}
		return true
	})
	s.expect(0, "exclude strain.bridge --from "+want[0][0]+" --to "+want[9][0]+" a-knock")
	eventually(t, "a corrected file comes again", func() bool { receive(); return strings.Contains(fmt.Sprint(received), "excluded") })
	eventually(t, "nothing is left of the broken transfer", func() bool {
		left, _ := filepath.Glob(server.Root + "/inbox/*/.*")
		return len(left) == 0
	})
	logger.end(syscall.SIGTERM, 0)
}

func TestAnUnknownHostKeyMakesTheStationUnhealthyUntilItIsKnown(t *testing.T) {
	t.Parallel()
	server := servertest.StartSFTP(t)
	s := newSite(t, simulatedStrain+strings.Replace(uploadTo(server), server.KnownHosts, "known_hosts", 1))
	s.write("known_hosts", "")
	logger := s.child("run").start()
	s.await("it is refused", func(r health.Report) bool { return strings.Contains(fmt.Sprint(r.Problems), "host key SHA256:") })
	known, _ := os.ReadFile(server.KnownHosts)
	s.write("known_hosts", string(known))
	s.await("it uploads", func(r health.Report) bool {
		return r.Healthy && time.Since(exporter.StatesIn(r)[0].Upload.Delivered) < time.Hour
	})
	logger.end(syscall.SIGTERM, 0)
	s.expect(0, "events --kind export", "is unknown", "works again")
}
