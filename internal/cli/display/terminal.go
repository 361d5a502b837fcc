package display

import (
	"io"
	"os"

	"golang.org/x/term"
)

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// EscapingWriter returns a writer that applies [EscapeLines] to everything that it writes.
// A write must not end in the middle of a UTF-8 character.
func EscapingWriter(terminal io.Writer) io.Writer { return escapingWriter{terminal} }

type escapingWriter struct{ terminal io.Writer }

func (w escapingWriter) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.terminal, EscapeLines(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
