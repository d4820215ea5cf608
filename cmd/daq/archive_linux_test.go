package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/service/archiver"
	"github.com/daq/daq/internal/testkit/servertest"
)

func TestAStationIsArchivedReadAndRestoredOnRealServers(t *testing.T) {
	t.Parallel()
	for name, serve := range map[string]func(*testing.T) (keys, address string, env map[string]string, link *servertest.Link){
		"s3": func(t *testing.T) (string, string, map[string]string, *servertest.Link) {
			s := servertest.StartS3(t)
			return s.Keys("daq"), "s3://archive/daq", s.Env("office"), s.Link
		},
		"sftp that may not delete": func(t *testing.T) (string, string, map[string]string, *servertest.Link) {
			s := servertest.StartSFTP(t, "-P remove")
			return s.Keys("daq"), s.URL + "/daq", s.Env(), s.Link
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			keys, address, env, link := serve(t)
			config := simulatedStrain + "[[archive]]\nevery = '200ms'\n" + keys + "[[archive]]\nurl = 'second'\nevery = '1h'\n"
			s := newSite(t, strings.Replace(config, "pier", "north pier/1", 1))
			office := func(wantCode int, args ...string) string {
				t.Helper()
				c := s.child(append(args, "--store", address)...)
				for key, value := range env {
					c.Env = append(c.Env, key+"="+value)
				}
				if _ = c.Run(); c.ProcessState.ExitCode() != wantCode || wantCode == 0 && strings.Contains(c.stderr.String(), "warning") {
					t.Fatalf("daq %s: exit %d\n%s", args, c.ProcessState.ExitCode(), c.stderr.String())
				}
				return c.stdout.String()
			}
			archived := func(what string, done func(archiver.State) bool) {
				t.Helper()
				s.await(what, func(r health.Report) bool { return done(archiver.StatesIn(r)[0]) })
			}

			logger := s.child("run").start()
			archived("samples are sent", func(a archiver.State) bool { return a.Sent > 0 })
			link.CutAfter(1500)
			archived("the cut shows", func(a archiver.State) bool { return a.Fault != "" && a.Backlog > 0 && a.Lag > 0 })
			logger.end(syscall.SIGKILL, -1)
			s.expect(1, "archive", "the archive "+address, "sent ") // the second gets its samples all the same
			office(1, "export")
			link.Mend()
			s.expect(0, "archive", "sent ")
			all := s.expect(0, "export")
			second, _ := filepath.Glob(s.path("second/*/*"))
			if c, err := history.Contact(second[0]); err != nil || len(c.Report.Devices[0].Channels) != 1 || c.Report.Running {
				t.Errorf("the last contact is %+v: %v", c, err)
			}
			if office(0, "export") != all || s.expect(0, "export --store $DIR/second") != all {
				t.Error("an archive differs from the store")
			}

			must(t, os.RemoveAll(s.path("data")))
			office(0, "backup", "data", "--station", "north pier/1")
			s.expect(0, "archive", "sent 0 samples")
			again := s.child("run").start()
			archived("the restored store goes on", func(a archiver.State) bool { return a.Sent > 0 })
			again.end(syscall.SIGTERM, 0)
			s.expect(0, "archive --verify")
			if more := s.expect(0, "export"); office(0, "export") != more || !strings.HasPrefix(more, all) || !strings.Contains(office(0, "verify"), "the store is whole") {
				t.Error("the archive differs from the restored store")
			}
			if told := logger.stderr.String() + office(0, "events"); strings.Contains(told, "station-secret") || !strings.Contains(told, " fails") {
				t.Errorf("the log and the events are\n%s", told)
			}

			south := newSite(t, strings.Replace(config, "pier", "south", 1))
			south.expect(0, "note elsewhere")
			south.expect(0, "archive")
			if !strings.Contains(office(0, "events", "--station", "south"), "elsewhere") || office(2, "events", "--station", "west") != "" {
				t.Error("--station does not choose")
			}

			// Wrong keys, and a server that is not the known one.
			if name == "s3" {
				s.write("daq.toml", strings.Replace(config, "station-secret", "wrong-secret", 1))
			} else {
				known := env["HOME"] + "/.ssh/known_hosts"
				hosts, _ := os.ReadFile(known)
				other, _ := os.ReadFile(env["HOME"] + "/.ssh/id_ed25519.pub")
				must(t, os.WriteFile(known, []byte(strings.Fields(string(hosts))[0]+" "+string(other)), 0o600))
			}
			if code, _, said := s.call("archive"); code != 1 || !strings.Contains(said, "key") || strings.Contains(said, "wrong-secret") {
				t.Errorf("exit %d: %s", code, said)
			}
		})
	}
}

func TestALostManifestOrCorrectionIsReportedAndMended(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain+"[[archive]]\nurl = 'archive'\n")
	s.expect(0, "note first")
	s.addCorrection("a")
	s.expect(0, "archive")

	must(t, os.Remove(s.path("archive/pier/corrections/a.correction")))
	s.expect(1, "corrections --store $DIR/archive", "a.correction is missing")
	s.expect(1, "verify --store $DIR/archive", "a.correction is missing")
	s.expect(0, "archive")
	s.expect(0, "verify --store $DIR/archive")

	manifests, _ := filepath.Glob(s.path("archive/pier/*/manifest"))
	must(t, os.Remove(manifests[0]))
	s.expect(0, "events --store $DIR/archive", "first", "warning: in ", "manifest is missing")
	s.expect(0, "archive")
	if got, want := s.expect(0, "events --store $DIR/archive"), s.expect(0, "events"); got != want || !strings.Contains(got, "manifest is missing") {
		t.Errorf("the archive has the events\n%s\nwant\n%s", got, want)
	}
}

func TestAStationWithTwoCardsIsRestoredWithItsCorrections(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain+"[[archive]]\nurl = 'archive'\n")
	s.expect(0, "check", "all samples go to the archive "+s.path("archive")+" every 1 minute, in up to 8640 requests a day")
	for _, card := range []string{"first", "second"} {
		must(t, os.RemoveAll(s.path("data")))
		s.expect(0, "note "+card)
		s.addCorrection(card)
		s.expect(0, "archive")
	}
	s.expect(0, "backup --store $DIR/archive $DIR/restored", "has had 2 stores")
	s.expect(0, "events --store $DIR/restored", "first", "second")
	if files, _ := filepath.Glob(s.path("restored/*/corrections/*")); len(files) != 4 {
		t.Errorf("the corrections are %q", files)
	}
	s.expect(1, "backup --store $DIR/archive $DIR/restored", "not empty")
	if _, _, said := s.call("export", "--store", "sftp://me:secret@127.0.0.1:1/x"); !strings.Contains(said, "holds a password") || strings.Contains(said, "secret@") {
		t.Error(said)
	}
	for config, problem := range map[string]string{"url = 'data/in'": "the store's own folder", "url = 'a'\n[[archive]]\nurl = 'a/'": "another [[archive]]"} {
		newSite(t, simulatedStrain+"[[archive]]\n"+config).expect(2, "check", problem)
	}
	newSite(t, simulatedStrain).expect(2, "archive", "no [[archive]]")
}

func (s site) addCorrection(id string) {
	dir, err := disk.OpenFolder(s.path("data"))
	must(s.t, err)
	defer dir.Release()
	must(s.t, (&correction.Entry{ID: id}).Save(correction.OfStore{Dir: dir}))
}
