package probe

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnAdapterWithoutASerialNumberOfItsOwnIsNamedByItsSocket(t *testing.T) {
	root, _ := filepath.EvalSymlinks(t.TempDir())
	create := func(name string, write func(path string) error) {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil || write(path) != nil {
			t.Fatal(name, err)
		}
	}
	file := func(name, text string) {
		create(name, func(path string) error { return os.WriteFile(path, []byte(text), 0o644) })
	}
	link := func(name, target string) {
		create(name, func(path string) error { return os.Symlink(filepath.Join(root, target), path) })
	}
	file("sys/devices/usb1/serial", "of the hub")
	for tty, serial := range map[string]string{"ttyUSB0": "FT1234", "ttyUSB1": "", "ttyUSB2": "0001", "ttyUSB3": "0001"} {
		adapter := "sys/devices/usb1/of-" + tty
		file("dev/"+tty, "")
		file(adapter+"/idVendor", "0403")
		file(adapter+"/interface/"+tty+"/uevent", "")
		if serial != "" {
			file(adapter+"/serial", serial)
		}
		link("sys/class/tty/"+tty+"/device", adapter+"/interface/"+tty)
		link("dev/serial/by-id/"+tty, "dev/"+tty)
		link("dev/serial/by-path/"+tty, "dev/"+tty)
	}
	for port, want := range map[string]string{
		"ttyUSB0": "serial/by-id/ttyUSB0", "ttyUSB1": "serial/by-path/ttyUSB1", "ttyUSB2": "serial/by-path/ttyUSB2",
		"serial/by-id/ttyUSB1": "serial/by-path/ttyUSB1", "serial/by-path/ttyUSB0": "serial/by-path/ttyUSB0", "ttyS0": "ttyS0",
	} {
		if got := stableName(root, filepath.Join(root, "dev", port)); strings.TrimPrefix(got, root+"/dev/") != want {
			t.Errorf("%s is named %s", port, got)
		}
	}
}
