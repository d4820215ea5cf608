package config

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// standbyFolder is where samples go while the store's disk is away: in a service's state folder, or else beside
// the config, whose name it takes. If that place is read-only or would leave with the disk, it is one of the user's own.
func standbyFolder(config, store string) string {
	name := strings.TrimSuffix(filepath.Base(config), filepath.Ext(config))
	if state, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); state != "" {
		return filepath.Join(state, name+".standby")
	}
	beside := filepath.Join(filepath.Dir(config), name+".standby")
	if own := betterStandby(beside, store); own != "" {
		hash := sha256.Sum256([]byte(realPath(config))) // one user may run several stations
		return filepath.Join(own, fmt.Sprintf("%s-%x.standby", name, hash[:4]))
	}
	return beside
}

// userState is the user's folder for what daq keeps between runs.
func userState(home string) string {
	return filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "daq")
}

// realPath makes a path absolute, and follows the links in as much of it as exists.
func realPath(path string) string {
	path, _ = filepath.Abs(path) // "" if the working folder is gone
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); filepath.IsAbs(path) && parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}
