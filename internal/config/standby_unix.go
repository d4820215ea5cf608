//go:build unix

package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/daq/daq/internal/base/mounts"
)

// betterStandby returns a folder of this user's if usual will not do as the standby of store, and otherwise "".
func betterStandby(usual, store string) string {
	home, _ := os.UserHomeDir() // "" if there is none
	state := userState(home)
	hasState := filepath.IsAbs(state) && canCreate(state)
	if !canCreate(usual) {
		if hasState {
			return state
		}
		return privateFolder("/var/tmp") // unlike /tmp, it outlasts a boot
	}
	// That goes by the paths, so that it is the same whether or not the store is there.
	if disk := mountPoint(usual); hasState && disk != "/" && disk != mountPoint(state) && strings.HasPrefix(realPath(store)+"/", disk+"/") {
		return state
	}
	return ""
}

// nearestExisting returns path, or else its nearest ancestor that exists.
func nearestExisting(path string) string {
	for path = realPath(path); errors.Is(unix.Access(path, unix.F_OK), fs.ErrNotExist) && path != filepath.Dir(path); {
		path = filepath.Dir(path)
	}
	return path
}

func canCreate(dir string) bool { return unix.Access(nearestExisting(dir), unix.W_OK|unix.X_OK) == nil }

func mountPoint(path string) string { return mounts.DiskOf(realPath(path)).Point }

// privateFolder makes a folder for this user alone within one that all share. It returns "" if another has taken the name.
func privateFolder(shared string) string {
	dir := filepath.Join(shared, fmt.Sprintf("daq-%d", os.Getuid()))
	_ = os.Mkdir(dir, 0o700) // it may be there
	var found unix.Stat_t
	if unix.Lstat(dir, &found) != nil || found.Mode != unix.S_IFDIR|0o700 || int(found.Uid) != os.Getuid() {
		return ""
	}
	return dir
}
