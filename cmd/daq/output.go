package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"text/tabwriter"
	"unicode"

	"golang.org/x/term"

	"github.com/daq/daq/internal/base/digits"
)

// errClosedPipe means that the reader of standard output has seen enough, as head does.
var errClosedPipe = errors.New("standard output was closed")

// pipe tells a closed standard output from a broken connection elsewhere.
type pipe struct{ io.Writer }

func (p pipe) Write(data []byte) (int, error) {
	n, err := p.Writer.Write(data)
	if errors.Is(err, syscall.EPIPE) {
		err = errClosedPipe
	}
	return n, err
}

func (a *app) out() io.Writer { return pipe{a.stdout} }

func (a *app) printf(format string, args ...any) error {
	_, err := fmt.Fprintf(a.out(), format, args...)
	return err
}

// printLines prints text that may come from an instrument.
func (a *app) printLines(text string) (err error) {
	for line := range strings.Lines(text) {
		err = cmp.Or(err, a.printf("%s\n", printable(strings.TrimSuffix(line, "\n"))))
	}
	return err
}

func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.out())
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// interruptibly runs work, which changes nothing but may block on a pipe, and
// does not wait for it once ctx has ended.
func interruptibly(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// table prints aligned columns.
type table struct{ *tabwriter.Writer }

func newTable(w io.Writer) table { return table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

func (t table) row(cells ...string) {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	_, _ = io.WriteString(t, strings.Join(cells, "\t")+"\n") // Flush reports errors
}

// printable keeps an instrument's text from commanding the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func formatValue(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'f', -1, 64)
}

// readableValue is formatValue for a table that people read.
func readableValue(value *float64) string {
	if value == nil {
		return ""
	}
	return digits.Format(*value)
}

func formatBytes(n int64) string {
	size, units := float64(n)/1024, []string{"KiB", "MiB", "GiB", "TiB"}
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	return fmt.Sprintf("%.1f %s", size, units[0])
}
