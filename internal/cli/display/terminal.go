package display

import (
	"io"
	"os"

	"golang.org/x/term"
)

// IsTerminal reports whether a person reads w.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// HarmlessWriter keeps lines of values from steering a terminal. Each write
// must hold whole characters.
func HarmlessWriter(terminal io.Writer) io.Writer { return harmlessWriter{terminal} }

type harmlessWriter struct{ terminal io.Writer }

func (w harmlessWriter) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.terminal, HarmlessLines(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
