package events

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// This file resynchronizes the parser after malformed JSON.
//
// A malformed event has no certain end. Resuming in the wrong place could apply an
// object that was only nested inside it. So the parser resumes only where one of these
// conditions holds:
//
//   - The event's brackets balance, and the next character is one that can follow an event.
//   - A new line starts that is indented no further than the event was.
//
// The parser may resume at a line that the scanner has already passed, but that line
// is then at a deeper level of the malformed event. So no byte is scanned more than
// about jsonscan.MaxDepth times, and parsing stays linear.

const whiteSpace = " \t\r\n"

// skipBroken records a fault for the item at start, on which the scanner has
// just failed, and moves to the place where parsing can safely resume.
func (p *parser) skipBroken(start int, inArray bool) {
	failure := p.Scanner
	end, balanced := brokenEnd(p.Text, start, p.indents.indentAt(p.Text, start), inArray)
	p.Seek(end)

	cause := causeMalformed
	if failure.TooDeep {
		cause = causeTooDeep
	}
	if p.countUnlisted(cause) {
		return
	}
	detail := describeFailure(failure, end)
	if lines := strings.Count(strings.TrimRight(p.Text[start:end], whiteSpace), "\n"); !balanced && lines > 0 {
		detail += fmt.Sprintf("; its end is unclear, so %d lines were skipped", lines+1)
	} else if !balanced && inArray {
		detail += "; its end is unclear, so the rest of the line was skipped"
	}
	p.addFault(start, end, cause, detail)
}

func describeFailure(s jsonscan.Scanner, end int) string {
	switch {
	case s.TooDeep:
		return fmt.Sprintf("the event is nested more than %d levels deep", jsonscan.MaxDepth)
	case s.Pos >= end || s.Text[s.Pos] == '\n' || s.Text[s.Pos] == '\r':
		return "malformed JSON: the event is cut off"
	}
	_, size := utf8.DecodeRuneInString(s.Text[s.Pos:])
	return fmt.Sprintf("malformed JSON: got %q, want %s", s.Text[s.Pos:s.Pos+size], s.Want)
}

// brokenEnd returns the end of the malformed item at start, and whether balanced
// brackets marked that end. The end is after start, unless the item is a stray comma.
func brokenEnd(text string, start, indent int, inArray bool) (end int, balanced bool) {
	trustIndent, trustBrackets := !isFlat(text[start:], indent), true
	depth, inString := 0, false
	for i := start; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\n':
			inString = false
			if (trustIndent || depth <= 0) && startsItem(text[i+1:], indent, depth > 0) {
				return i, false
			}
		case inString && c == '\\' && !strings.HasPrefix(text[i+1:], "\n"):
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
		case depth == 0 && inArray && trustBrackets && (c == ',' || c == ']') && endsItem(text, i, inArray):
			return i, true
		case c == '}' || c == ']':
			depth--
			if depth == 0 && trustBrackets && endsItem(text, i+1, inArray) {
				return i + 1, true
			}
			trustBrackets = trustBrackets && depth > 0
		}
	}
	return len(text), false
}

// endsItem reports whether what comes at pos can follow an event.
func endsItem(text string, pos int, inArray bool) bool {
	s := jsonscan.Scanner{Text: text, Pos: pos}
	c := s.Peek()
	switch {
	case s.AtEnd() || c == '{':
		return true
	case !inArray:
		return c == '[' || c != ',' && c != '"' && strings.Contains(text[pos:s.Pos], "\n")
	case c != ',':
		return c == ']'
	}
	// A field after the comma means that this is still the inside of an object.
	s.Pos++
	if s.Peek() != '"' {
		return true
	}
	_, ok := s.Value()
	return ok && s.Peek() != ':'
}

// startsItem reports whether line starts a new item. The malformed item before it had
// the given indent, and open says whether it left brackets open.
func startsItem(line string, indent int, open bool) bool {
	rest := strings.TrimLeft(line, " \t\r,")
	own := len(line) - len(rest)
	switch {
	case rest == "" || rest[0] == '\n' || own > indent:
		return false
	case own < indent:
		return true
	}
	return !open || !strings.ContainsRune(`"}]:`, rune(rest[0]))
}

// isFlat reports whether item is an object with a line for each field but no
// indentation, so that its nested objects start lines just as events do.
func isFlat(item string, indent int) bool {
	rest, opens := strings.CutPrefix(item, "{")
	line, alone := strings.CutPrefix(strings.TrimLeft(rest, " \t\r"), "\n")
	field := strings.TrimLeft(line, " \t")
	return opens && alone && strings.HasPrefix(field, `"`) && len(line)-len(field) <= indent
}

// An indentTracker finds the indent of the line at a position. Positions must never
// decrease, so that all calls together take time linear in the text.
type indentTracker struct {
	seen   int // the position of the previous call
	indent int // the indent of the line at that position
}

// indentAt returns the width of the blanks and array punctuation that start the
// line of pos.
func (m *indentTracker) indentAt(text string, pos int) int {
	if i := strings.LastIndexByte(text[m.seen:pos], '\n'); i >= 0 || m.seen == 0 {
		line := text[m.seen+i+1 : pos]
		m.indent = len(line) - len(strings.TrimLeft(line, " \t\r[,"))
	}
	m.seen = pos
	return m.indent
}
