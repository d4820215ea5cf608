package probe

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Ports lists the serial ports by their stable names. It opens none: the
// serial library's own list resets every ttyS to 9600 baud, in use or not.
func Ports() ([]string, error) {
	devices, err := filepath.Glob("/sys/class/tty/*/device")
	var ports []string
	for _, device := range devices {
		dir := filepath.Dir(device)
		// The kernel also lists UARTs that are not fitted, with type 0.
		if kind, _ := os.ReadFile(filepath.Join(dir, "type")); strings.TrimSpace(string(kind)) != "0" {
			ports = append(ports, StableName("/dev/"+filepath.Base(dir)))
		}
	}
	return ports, err
}

// StableName returns a name for a serial port that means the same adapter
// after a restart and from any folder.
func StableName(port string) string { return stableName("/", port) }

// stableName prefers the adapter's own name, in by-id. Adapters without a serial
// number of their own share that link, so they are named by their USB socket.
func stableName(root, port string) string {
	if absolute, err := filepath.Abs(port); err == nil {
		port = absolute
	}
	byID, byPath := filepath.Join(root, "dev/serial/by-id"), filepath.Join(root, "dev/serial/by-path")
	device := port
	if target, err := filepath.EvalSymlinks(port); err == nil && filepath.Dir(port) == byID {
		device = target
	}
	folders := []string{byPath, byID}
	if hasOwnSerial(root, filepath.Base(device)) {
		slices.Reverse(folders)
	}
	for _, folder := range folders {
		links, _ := filepath.Glob(folder + "/*") // the pattern is well formed
		for _, link := range links {
			if target, err := filepath.EvalSymlinks(link); err == nil && target == device {
				return link
			}
		}
	}
	return port
}

// hasOwnSerial reports whether a terminal's USB adapter has a serial number that no other one has.
func hasOwnSerial(root, tty string) bool {
	adapter, serial := usbAdapter(filepath.Join(root, "sys/class/tty", tty, "device"))
	all, _ := filepath.Glob(filepath.Join(root, "sys/class/tty/*/device")) // the pattern is well formed
	return serial != "" && !slices.ContainsFunc(all, func(device string) bool {
		other, otherSerial := usbAdapter(device)
		return other != adapter && otherSerial == serial
	})
}

// usbAdapter returns the nearest USB device above a terminal's in sysfs, and its serial number.
func usbAdapter(device string) (dir, serial string) {
	dir, err := filepath.EvalSymlinks(device)
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "idVendor")); err == nil {
			text, _ := os.ReadFile(filepath.Join(dir, "serial")) // it may have none
			return dir, strings.TrimSpace(string(text))
		}
	}
	return "", ""
}
