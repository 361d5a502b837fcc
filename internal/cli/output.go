package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/internal/cli/display"
)

// A printer writes a command's answer, either as text for people or, with --json, in the
// API's JSON form.
type printer struct {
	cmd  *cobra.Command
	json bool
}

func newPrinter(cmd *cobra.Command) *printer {
	p := &printer{cmd: cmd}
	cmd.Flags().BoolVar(&p.json, "json", false, "print the answer as JSON")
	return p
}

// print writes the answer as JSON if the user asked for that, and otherwise calls text.
func (p *printer) print(answer any, text func(out io.Writer) error) error {
	out := p.cmd.OutOrStdout()
	if !p.json {
		return text(out)
	}
	if display.IsTerminal(out) {
		out = display.EscapingWriter(out)
	}
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(answer)
}

// line is like print, but for an answer whose text is one line.
func (p *printer) line(answer any, format string, args ...any) error {
	return p.print(answer, func(out io.Writer) error {
		_, err := fmt.Fprintln(out, display.Escape(fmt.Sprintf(format, args...)))
		return err
	})
}

// note writes a line to standard error, for anything that is not the command's answer.
func note(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), display.Escape(fmt.Sprintf(format, args...)))
}

// interruptibly runs work, but returns as soon as ctx ends, even if work is blocked on a
// pipe that nobody reads. The process is then about to exit, which ends the work.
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
