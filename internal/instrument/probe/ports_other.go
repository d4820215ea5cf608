//go:build !linux

package probe

import "go.bug.st/serial"

// Ports lists the serial ports without opening any.
func Ports() ([]string, error) { return serial.GetPortsList() }

// StableName returns port: this system has no better name for it.
func StableName(port string) string { return port }
