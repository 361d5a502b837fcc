package table

import "github.com/costar-db/costar/internal/kernel/delim"

// stretchBytes is how much text is marked at once: little enough to stay in the
// nearest cache until it is parsed.
const stretchBytes = 16 << 10

// A mark is what a byte that [delim.AppendMarks] finds means in a dialect.
type mark uint8

const (
	markText mark = iota
	markWide      // beyond ASCII
	markSeparator
	markLineEnd
	markQuote
	markEscape
)

// shortcut reads the plain rows of delimited text, which are nearly all, from mark
// to mark: those on one line, whose cells have either no quotes or just two around
// them. It leaves the others to [delimited.split], and gives the same cells.
type shortcut struct {
	marks     [256]mark
	wary      [256]bool // a line that starts so may be a comment or a rule
	separator byte
	spaced    bool
}

// newShortcut returns nil for a dialect that has none.
func newShortcut(d dialect) *shortcut {
	if len(d.separator) != 1 || d.separator[0] >= 0x80 || d.separator == `\` || d.attributes {
		return nil
	}
	s := &shortcut{separator: d.separator[0], spaced: d.separator == " "}
	for c := 0x80; c <= 0xff; c++ {
		s.marks[c] = markWide
	}
	s.marks['\n'], s.marks['\r'], s.marks[s.separator] = markLineEnd, markLineEnd, markSeparator
	if s.spaced {
		s.marks['\t'] = markSeparator
	}
	if !d.noQuotes {
		s.marks['"'] = markQuote
	}
	if d.escape == escapeBackslash {
		s.marks['\\'] = markEscape
	}
	for _, c := range []byte(commentMarks + blanks + "\r\n`-|+" + byteOrderMark[:1] + d.comment) {
		s.wary[c] = true
	}
	if d.comment == "none" {
		s.wary['n'], s.wary['o'], s.wary['e'] = false, false, false
	}
	return s
}

// next reads a row if it is plain, and otherwise leaves the window as it is.
func (s *shortcut) next(w *window, into *row) bool {
	if w.text == "" || s.wary[w.text[0]] {
		return false
	}
	for fresh := false; ; fresh = true {
		start := len(w.marked) - len(w.text)
		for len(w.marks) > 0 && int(w.marks[0]) < start {
			w.marks = w.marks[1:]
		}
		if plain, finished := s.split(w, start, into); finished || fresh {
			return plain
		}
		w.markBuffer = delim.AppendMarks(w.markBuffer[:0], w.text[:min(len(w.text), stretchBytes)], s.separator)
		w.marked, w.marks = w.text, w.markBuffer
	}
}

// split reads the row at an offset into the marked text. It is not finished if the
// marks end before it can tell.
func (s *shortcut) split(w *window, start int, into *row) (plain, finished bool) {
	text, marks, cells, wide := w.marked, w.marks, into.cells, false
	for i := 0; i < len(marks); i++ {
		at := int(marks[i])
		m := s.marks[text[at]]
		switch m {
		case markSeparator, markLineEnd:
			cell := text[start:at]
			if n := len(cell); n > 0 && (cell[0] <= ' ' || cell[n-1] <= ' ') {
				cell = trimRight(trimLeft(cell, true))
			}
			if cell != "" || !s.spaced {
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
				wide = wide || m == markWide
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
			wide = wide || m == markWide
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
		into.cells, into.line, into.ascii = cells, w.line, !wide
		return true, true
	}
	return false, false
}
