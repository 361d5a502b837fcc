package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/costar-db/costar/internal/cli/display"
)

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// A printer writes a command's figures: as text for people, or with --json as
// the API gives them.
type printer struct {
	cmd  *cobra.Command
	json bool
}

func newPrinter(cmd *cobra.Command) *printer {
	p := &printer{cmd: cmd}
	cmd.Flags().BoolVar(&p.json, "json", false, "print the answer as JSON")
	return p
}

// print writes answer as JSON if the user asked for that, and else calls text.
func (p *printer) print(answer any, text func(out io.Writer) error) error {
	out := p.cmd.OutOrStdout()
	if !p.json {
		return text(out)
	}
	if isTerminal(out) {
		out = harmlessWriter{out}
	}
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(answer)
}

// line is print for an answer whose text is one line.
func (p *printer) line(answer any, format string, args ...any) error {
	return p.print(answer, func(out io.Writer) error {
		_, err := fmt.Fprintln(out, display.Harmless(fmt.Sprintf(format, args...)))
		return err
	})
}

// number groups digits on a terminal, and keeps them plain for programs.
func (p *printer) number(n int) string { return p.bigNumber(big.NewInt(int64(n))) }

func (p *printer) bigNumber(n *big.Int) string {
	if isTerminal(p.cmd.OutOrStdout()) {
		return display.Grouped(n.String())
	}
	return n.String()
}

// note tells the user something that is not the command's result.
func note(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), display.Harmless(fmt.Sprintf(format, args...)))
}

// plural returns "1 row" or "1,200 rows".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return display.Grouped(strconv.Itoa(n)) + " " + noun
}

// A harmlessWriter keeps lines of values from steering a terminal. Each write
// must hold whole characters.
type harmlessWriter struct{ terminal io.Writer }

func (w harmlessWriter) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.terminal, display.HarmlessLines(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}

// interruptibly returns as soon as ctx ends, even if work is stuck on a pipe
// that nobody reads. The process is about to exit, which ends the work.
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
