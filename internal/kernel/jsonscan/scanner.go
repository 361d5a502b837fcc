// Package jsonscan scans JSON text without copying it.
//
// It accepts the same grammar as encoding/json, up to a depth of [MaxDepth]. It differs in
// two ways, because the values are identifiers. A number keeps its literal text. A string
// that is not valid Unicode is an error, since replacing its bad bytes with U+FFFD would
// make different values equal.
package jsonscan

import "strings"

// MaxDepth is how many arrays and objects may be open at once.
const MaxDepth = 32

// A Scanner reads values from Text, starting at Pos. When a method reports failure, Pos is
// at the offending byte, and either TooDeep is set or Want says what was expected there.
type Scanner struct {
	Text    string
	Pos     int
	Want    string
	TooDeep bool
	depth   int
}

// Seek moves to pos and forgets any failure.
func (s *Scanner) Seek(pos int) { *s = Scanner{Text: s.Text, Pos: pos} }

// Peek skips white space and returns the next byte, or 0 at the end.
func (s *Scanner) Peek() byte {
	for ; s.Pos < len(s.Text); s.Pos++ {
		if c := s.Text[s.Pos]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

// AtEnd skips white space and reports whether nothing else is left.
func (s *Scanner) AtEnd() bool { return s.Peek() == 0 && s.Pos == len(s.Text) }

// Value reads the next value.
func (s *Scanner) Value() (v Value, ok bool) {
	c := s.Peek()
	start := s.Pos
	switch {
	case c == '"':
		return s.quoted()
	case c == '-' || isDigit(c):
		v.Kind, ok = Number, s.number()
	case c == '{':
		v.Kind, ok = Object, s.Object(func(_, _ Value) {})
	case c == '[':
		v.Kind, ok = Array, s.Array(func(Value) {})
	case s.accept("null"):
		v.Kind, ok = Null, true
	case s.accept("true") || s.accept("false"):
		v.Kind, ok = Boolean, true
	default:
		return v, s.fail("a value")
	}
	v.Raw = s.Text[start:s.Pos]
	return v, ok
}

// Object reads the object that starts at Pos, and calls field for each of its fields.
func (s *Scanner) Object(field func(name, value Value)) bool {
	if !s.open() {
		return false
	}
	for more := s.Peek() != '}'; more; more = s.skip(',') {
		if s.Peek() != '"' {
			return s.fail("a field name in double quotes")
		}
		name, ok := s.quoted()
		if !ok {
			return false
		}
		if !s.skip(':') {
			return s.fail("a colon")
		}
		value, ok := s.Value()
		if !ok {
			return false
		}
		field(name, value)
	}
	s.depth--
	return s.skip('}') || s.fail("a comma or }")
}

// Array reads the array that starts at Pos, and calls element for each of its elements.
func (s *Scanner) Array(element func(Value)) bool {
	if !s.open() {
		return false
	}
	for more := s.Peek() != ']'; more; more = s.skip(',') {
		value, ok := s.Value()
		if !ok {
			return false
		}
		element(value)
	}
	s.depth--
	return s.skip(']') || s.fail("a comma or ]")
}

// open consumes an opening bracket, unless that would exceed MaxDepth.
func (s *Scanner) open() bool {
	if s.depth == MaxDepth {
		s.TooDeep = true
		return false
	}
	s.depth++
	s.Pos++
	return true
}

// quoted reads the string that starts at Pos.
func (s *Scanner) quoted() (Value, bool) {
	start := s.Pos
	v := Value{Kind: String}
	for s.Pos++; ; {
		s.Pos += PlainLen(s.Text[s.Pos:])
		switch c := s.at(); {
		case c == '"':
			s.Pos++
			v.Raw = s.Text[start:s.Pos]
			return v, true
		case c == '\\':
			v.escaped = true
			_, size := unescape(s.Text[s.Pos:])
			if size == 0 {
				return v, s.fail(`an escape such as \\, \n or \u00e9`)
			}
			s.Pos += size
		case c < ' ':
			return v, s.fail("a closing quote")
		default:
			v.nonASCII = true
			for s.at() >= 0x80 {
				s.Pos++
			}
		}
	}
}

func (s *Scanner) number() bool {
	s.accept("-")
	if !s.accept("0") && !s.digits() {
		return false
	}
	if s.accept(".") && !s.digits() {
		return false
	}
	if s.accept("e") || s.accept("E") {
		if !s.accept("+") {
			s.accept("-")
		}
		return s.digits()
	}
	return true
}

func (s *Scanner) digits() bool {
	start := s.Pos
	for isDigit(s.at()) {
		s.Pos++
	}
	return s.Pos > start || s.fail("a digit")
}

// at returns the byte at Pos, or 0 at the end.
func (s *Scanner) at() byte {
	if s.Pos < len(s.Text) {
		return s.Text[s.Pos]
	}
	return 0
}

// accept consumes literal if it is at Pos, and reports whether it was.
func (s *Scanner) accept(literal string) bool {
	if !strings.HasPrefix(s.Text[s.Pos:], literal) {
		return false
	}
	s.Pos += len(literal)
	return true
}

// skip consumes white space, and then c if it comes next. It reports whether c was there.
func (s *Scanner) skip(c byte) bool {
	if s.Peek() != c {
		return false
	}
	s.Pos++
	return true
}

func (s *Scanner) fail(want string) bool {
	s.Want = want
	return false
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
