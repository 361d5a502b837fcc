package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/sys/cpu"
)

const blockBytes = 64 << 10

// window holds the unread part of a block of text. Rows and cells are slices of
// it, so there is an allocation for each block and none for each row.
type window struct {
	src    io.Reader // nil for a chunk, which has its text from the start
	text   string
	line   int   // how many lines lie before text
	err    error // why src has ended
	buffer []byte
	hasCR  bool // text may hold a carriage return

	// For the shortcut: the text as it once was, and the marks at its start.
	marked            string
	marks, markBuffer []uint32

	unescaped []byte // cells that differ from their text

	_ cpu.CacheLinePad
}

func newWindow(src io.Reader, linesBefore int) *window {
	return &window{src: src, line: linesBefore}
}

// reset starts over with a text.
func (w *window) reset(text string, linesBefore int) {
	w.setText(text)
	w.line = linesBefore
	if w.src == nil {
		w.unescaped = w.unescaped[:0]
	}
}

func (w *window) setText(text string) {
	w.text, w.marked, w.marks = text, text, nil
	w.hasCR = strings.Contains(text, "\r")
}

// remainder returns all that has not been read yet.
func (w *window) remainder() io.Reader {
	if w.err != nil {
		return io.MultiReader(strings.NewReader(w.text), failure{w.err})
	}
	return io.MultiReader(strings.NewReader(w.text), w.src)
}

type failure struct{ err error }

func (f failure) Read([]byte) (int, error) { return 0, f.err }

// grow reads on. It returns io.EOF at the end, and any other error only once the
// text before it has been handed out, so that a line cut off by a read error is
// never taken for the last line.
func (w *window) grow() error {
	switch {
	case w.src == nil:
		return errUndecided
	case errors.Is(w.err, io.EOF):
		return io.EOF
	case w.err != nil:
		return fmt.Errorf("line %d: %w", w.line+1, readError(w.err))
	case len(w.text) > maxRowBytes:
		return fmt.Errorf("line %d: the row is longer than %s; if the format was mistaken, pass --input-format", w.line+1, rowLimit)
	}
	// At least doubling the text keeps the rescans of a long row linear.
	want := max(2*len(w.text), 1)
	w.buffer = slices.Grow(append(w.buffer[:0], w.text...), max(len(w.text), blockBytes))
	for len(w.buffer) < want && w.err == nil {
		var n int
		n, w.err = w.src.Read(w.buffer[len(w.buffer):cap(w.buffer)])
		w.buffer = w.buffer[:len(w.buffer)+n]
	}
	w.setText(string(w.buffer))
	return nil
}

// nextLine returns a line and its end: LF, CRLF, CR, or nothing for the last.
func (w *window) nextLine() (line, end string, err error) {
	for {
		i := w.lineLen()
		if rest := w.text[i:]; rest != "" && (rest != "\r" || w.src == nil) { // no chunk ends inside a CRLF
			line, end = w.text[:i], rest[:1]
			if strings.HasPrefix(rest, "\r\n") {
				end = rest[:2]
			}
			break
		}
		if err := w.grow(); errors.Is(err, io.EOF) && w.text != "" {
			line, end = w.text[:i], w.text[i:]
			break
		} else if err != nil {
			return "", "", err
		}
	}
	w.text = w.text[len(line)+len(end):]
	w.line++
	return line, end, nil
}

func (w *window) lineLen() int {
	if !w.hasCR {
		if i := strings.IndexByte(w.text, '\n'); i >= 0 {
			return i
		}
		return len(w.text)
	}
	for i := range len(w.text) {
		if c := w.text[i]; c == '\n' || c == '\r' {
			return i
		}
	}
	return len(w.text)
}

// advance passes over n bytes, which must not end between CR and LF.
func (w *window) advance(n int) {
	passed := w.text[:n]
	w.line += strings.Count(passed, "\n")
	if w.hasCR {
		w.line += strings.Count(passed, "\r") - strings.Count(passed, "\r\n")
	}
	w.text = w.text[n:]
}
