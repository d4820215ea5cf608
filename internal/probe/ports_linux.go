package probe

import (
	"os"
	"path/filepath"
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
func StableName(port string) string {
	links, _ := filepath.Glob("/dev/serial/by-id/*") // the pattern is well formed
	for _, link := range links {
		if target, err := filepath.EvalSymlinks(link); err == nil && target == port {
			return link
		}
	}
	if absolute, err := filepath.Abs(port); err == nil {
		return absolute
	}
	return port
}
