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

// A window holds the unread part of a block of text. Rows and cells are substrings of the
// block, so reading allocates once for each block and not for each row.
type window struct {
	src    io.Reader // nil for a chunk, whose whole text is given by reset
	text   string
	line   int   // how many lines precede text
	err    error // io.EOF or the read error, once src has ended
	buffer []byte
	hasCR  bool // text may hold a carriage return

	// These fields are used by the fast path. markedText is the value that text had when it
	// was last scanned for marks. marks holds the offsets in markedText of the marks that
	// have not been consumed yet.
	markedText        string
	marks, markBuffer []uint32

	unescaped []byte // storage for cells that are not substrings, because they had escapes

	_ cpu.CacheLinePad
}

func newWindow(src io.Reader, linesBefore int) *window {
	return &window{src: src, line: linesBefore}
}

// reset makes the window start again with another text.
func (w *window) reset(text string, linesBefore int) {
	w.setText(text)
	w.line = linesBefore
	if w.src == nil {
		w.unescaped = w.unescaped[:0]
	}
}

func (w *window) setText(text string) {
	w.text, w.markedText, w.marks = text, text, nil
	w.hasCR = strings.Contains(text, "\r")
}

// remainder returns a reader of everything that has not been read yet.
func (w *window) remainder() io.Reader {
	if w.err != nil {
		return io.MultiReader(strings.NewReader(w.text), failingReader{w.err})
	}
	return io.MultiReader(strings.NewReader(w.text), w.src)
}

// A failingReader returns an error from every read.
type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }

// grow reads more text. It returns io.EOF at the end of the input. A read error is
// returned only after the text before it has been consumed, so a line that the error has
// cut off is never mistaken for the last line.
func (w *window) grow() error {
	switch {
	case w.src == nil:
		return errNeedsSequentialRead
	case errors.Is(w.err, io.EOF):
		return io.EOF
	case w.err != nil:
		return fmt.Errorf("line %d: %w", w.line+1, readError(w.err))
	case len(w.text) > maxRowBytes:
		return fmt.Errorf("line %d: the row is longer than %s; if the format was mistaken, pass --input-format", w.line+1, rowLimit)
	}
	// The caller rescans an unfinished row. At least doubling the text keeps that work
	// linear.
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

// nextLine returns a line and its terminator, which is LF, CRLF, CR, or empty for the last
// line.
func (w *window) nextLine() (line, end string, err error) {
	for {
		i := w.lineLen()
		if rest := w.text[i:]; rest != "" && (rest != "\r" || w.src == nil) { // A chunk never ends inside a CRLF.
			line, end = w.text[:i], rest[:1]
			if strings.HasPrefix(rest, "\r\n") {
				end = rest[:2]
			}
			break
		}
		err := w.grow()
		if errors.Is(err, io.EOF) && w.text != "" {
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

// lineLen returns the length of the first line of text, without its terminator.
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

// advance consumes n bytes, which must not end between a CR and its LF.
func (w *window) advance(n int) {
	passed := w.text[:n]
	w.line += strings.Count(passed, "\n")
	if w.hasCR {
		w.line += strings.Count(passed, "\r") - strings.Count(passed, "\r\n")
	}
	w.text = w.text[n:]
}
