package backend

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/servertest"
)

func TestSFTPTrustAndKeys(t *testing.T) {
	t.Parallel()
	server, other := servertest.StartSFTP(t), servertest.StartSFTP(t)
	with := func(old, replacement string) error {
		return open(t, strings.Replace(server.Keys(""), old, replacement, 1), 0).try("x", nil)
	}
	fails(t, with(server.KeyFile, other.KeyFile), ErrDenied, "authorized_keys")
	fails(t, with(server.KeyFile, server.KeyFile+".pub"), ErrDenied, "no private key")
	fails(t, with(server.KnownHosts, server.KnownHosts+"2"), ErrDenied, "ssh-keyscan")
	fails(t, with(server.KnownHosts, other.KnownHosts), ErrDenied, "is unknown")

	sound, _ := os.ReadFile(server.KnownHosts)
	foreign, _ := os.ReadFile(other.Home + "/host.pub")
	must(t, os.WriteFile(server.KnownHosts, fmt.Appendf(nil, "%s %s", strings.Fields(string(sound))[0], foreign), 0o600))
	p := open(t, server.Keys(""), 0)
	fails(t, p.try("x", nil), ErrDenied, "host key has changed")
	if left, _ := os.ReadDir(server.Root); len(left) > 0 {
		t.Errorf("a server that was refused got %v", left)
	}
	must(t, os.WriteFile(server.KnownHosts, sound, 0o600))
	p.put("x", nil)
}

func TestSFTPWithTheUsersKeys(t *testing.T) {
	server := servertest.StartSFTP(t)
	for name, value := range server.Env() {
		t.Setenv(name, value)
	}
	d, err := Parse(server.URL)
	must(t, err)
	p := place{d.Open(), t, deadline.Context(t)}
	p.put("x", nil)
	must(t, p.Close())
}

func TestSFTPRestrictions(t *testing.T) {
	t.Parallel()
	plain := open(t, servertest.StartSFTP(t, "-P posix-rename,fsync").Keys(""), 0)
	testObjects(t, plain)

	fails(t, open(t, servertest.StartSFTP(t, "-R").Keys(""), 0).try("x", nil), ErrDenied, "the right to write")

	keeper := open(t, servertest.StartSFTP(t, "-P remove,rmdir").Keys(""), 0)
	keeper.put("x", nil)
	keeper.put("x", []byte("again"))
	fails(t, keeper.Delete(keeper.ctx, "x"), ErrDenied, "the right to delete")
}

// onDisk runs a test on both back ends that write files into a folder.
func onDisk(t *testing.T, test func(t *testing.T, dir string, keys string)) {
	t.Run("folder", func(t *testing.T) {
		dir := t.TempDir() + "/root"
		test(t, dir, fmt.Sprintf("url = %q", dir))
	})
	t.Run("sftp", func(t *testing.T) {
		server := servertest.StartSFTP(t)
		test(t, server.Root+"/root", server.Keys("root"))
	})
}

func TestAVanishedRootIsNoEmptyOne(t *testing.T) {
	t.Parallel()
	onDisk(t, func(t *testing.T, dir, keys string) {
		p := open(t, keys, 0)
		p.put("a/x", nil)
		must(t, os.Rename(dir, dir+"-away"))
		_, getErr := p.read("a/x")
		_, listErr := p.List(p.ctx, "")
		for _, err := range []error{getErr, listErr, p.try("a/y", nil)} {
			fails(t, err, ErrUnreachable, "is gone")
		}
		must(t, os.Rename(dir+"-away", dir))
		p.lists("a", "x 0")
	})
}

func TestOnlyAbandonedTriesAreSwept(t *testing.T) {
	t.Parallel()
	onDisk(t, func(t *testing.T, dir, keys string) {
		must(t, os.Mkdir(dir, 0o700))
		own, abandoned, arriving := temporaryName("x"), temporaryName("y"), temporaryName("z")
		for _, name := range []string{own, abandoned, arriving} {
			must(t, os.WriteFile(dir+"/"+name, nil, 0o600))
		}
		must(t, os.Chtimes(dir+"/"+abandoned, time.Time{}, time.Now().Add(-time.Hour)))
		open(t, keys, 0).put("x", nil)
		if left, _ := os.ReadDir(dir); len(left) != 2 || left[0].Name() != arriving {
			t.Errorf("left: %v", left)
		}
	})
}
