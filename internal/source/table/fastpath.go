package table

import "github.com/costar-db/costar/internal/kernel/delim"

// markedBytes is how much text is scanned for marks at once. It is small enough to stay in
// the L1 cache until it is parsed.
const markedBytes = 16 << 10

// A mark classifies one of the special bytes that [delim.Mark] finds, such as a separator or
// a quote. What each byte means depends on the dialect.
type mark uint8

const (
	markText     mark = iota // ordinary text in this dialect
	markNonASCII             // the start of non-ASCII text
	markSeparator
	markLineEnd
	markQuote
	markEscape
)

// fastPath parses the simple rows of delimited text, which are nearly all rows, by jumping
// from mark to mark. A row is simple if it lies on one line, and each cell has either no
// quotes or only the two around it. Other rows are left to [delimited.split]. Both give
// the same cells for a simple row.
type fastPath struct {
	marks          [256]mark
	needsSlowPath  [256]bool // a line that starts with this byte may be a comment, so it takes the slow path
	separator      byte
	blankSeparated bool
}

// newFastPath returns nil if the dialect has no fast path.
func newFastPath(d dialect) *fastPath {
	if len(d.separator) != 1 || d.separator[0] >= 0x80 || d.separator == `\` || d.attributes {
		return nil
	}
	s := &fastPath{separator: d.separator[0], blankSeparated: d.separator == " "}
	for c := 0x80; c <= 0xff; c++ {
		s.marks[c] = markNonASCII
	}
	s.marks['\n'], s.marks['\r'], s.marks[s.separator] = markLineEnd, markLineEnd, markSeparator
	if s.blankSeparated {
		s.marks['\t'] = markSeparator
	}
	if !d.noQuotes {
		s.marks['"'] = markQuote
	}
	if d.escape == escapeBackslash {
		s.marks['\\'] = markEscape
	}
	for _, c := range []byte(commentMarks + blanks + "\r\n`-|+" + byteOrderMark[:1] + d.comment) {
		s.needsSlowPath[c] = true
	}
	if d.comment == "none" {
		s.needsSlowPath['n'], s.needsSlowPath['o'], s.needsSlowPath['e'] = false, false, false
	}
	return s
}

// next reads a row if it is simple. Otherwise it returns false and consumes nothing.
func (s *fastPath) next(w *window, into *row) bool {
	if w.text == "" || s.needsSlowPath[w.text[0]] {
		return false
	}
	for fresh := false; ; fresh = true {
		start := len(w.markedText) - len(w.text)
		for len(w.marks) > 0 && int(w.marks[0]) < start {
			w.marks = w.marks[1:]
		}
		simple, finished := s.split(w, start, into)
		if finished || fresh {
			return simple
		}
		if w.markBuffer == nil {
			w.markBuffer = make([]uint32, delim.Capacity(markedBytes))
		}
		w.markedText, w.marks = w.text, delim.Mark(w.markBuffer, w.text[:min(len(w.text), markedBytes)], s.separator)
	}
}

// split reads the row that starts at an offset into w.markedText, and reports whether it is
// simple. finished is false if the marks ran out before that was known.
func (s *fastPath) split(w *window, start int, into *row) (simple, finished bool) {
	text, marks, cells, nonASCII := w.markedText, w.marks, into.cells, false
	for i := 0; i < len(marks); i++ {
		at := int(marks[i])
		m := s.marks[text[at]]
		switch m {
		case markSeparator, markLineEnd:
			cell := text[start:at]
			if n := len(cell); n > 0 && (cell[0] <= ' ' || cell[n-1] <= ' ') {
				cell = trimRight(trimLeft(cell, true))
			}
			if cell != "" || !s.blankSeparated {
				cells = append(cells, cell)
			}
		case markQuote:
			if at != start {
				return false, true
			}
			for m = markText; m != markQuote; {
				i++
				if i+1 >= len(marks) {
					return false, false
				}
				m = s.marks[text[marks[i]]]
				if m == markLineEnd || m == markEscape {
					return false, true
				}
				nonASCII = nonASCII || m == markNonASCII
			}
			closing := int(marks[i])
			i++
			at = int(marks[i])
			m = s.marks[text[at]]
			if at != closing+1 || m != markSeparator && m != markLineEnd {
				return false, true
			}
			cells = append(cells, text[start+1:closing])
		case markEscape:
			return false, true
		default:
			nonASCII = nonASCII || m == markNonASCII
			continue
		}
		start = at + 1
		if m == markSeparator {
			continue
		}
		if text[at] == '\r' {
			if start == len(text) {
				return false, true
			} else if text[start] == '\n' {
				start++
			}
		}
		w.text, w.marks = text[start:], marks[i+1:]
		w.line++
		into.cells, into.line, into.ascii = cells, w.line, !nonASCII
		return true, true
	}
	return false, false
}
