//go:build !unix

package main

// handBack has nothing to do where files inherit their folder's rights.
func handBack(string) error { return nil }
