//go:build !linux

package mounts

func mountID(path string) (uint64, error) { return deviceOf(path) }
