// Package pdftest reads a PDF as its recipient's programs would, with poppler.
package pdftest

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"
)

// Run returns what pdftotext makes of a PDF. Any complaint of it fails the test.
func Run(t testing.TB, pdf []byte, flag string) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "pdftotext", flag, "-", "-")
	cmd.Stdin, cmd.Stderr = bytes.NewReader(pdf), &complaints
	text, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("pdftotext, of poppler-utils: %v %s", err, &complaints)
	}
	return string(text)
}

// Expect checks that a PDF has the parts in this order, and returns its text with one space between words.
func Expect(t testing.TB, pdf []byte, parts ...string) string {
	t.Helper()
	text := strings.Join(strings.Fields(Run(t, pdf, "-layout")), " ")
	rest := text
	for _, part := range parts {
		_, after, found := strings.Cut(rest, part)
		if !found {
			t.Fatalf("no %q in the rest of the PDF: %.4000s", part, rest)
		}
		rest = after
	}
	return text
}
