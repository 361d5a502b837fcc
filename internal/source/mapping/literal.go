package mapping

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// appendAsJSON converts a list from the notation of Python, NumPy, DuckDB or PostgreSQL
// to JSON, so that the code for paths needs to know only JSON. ok is false if text is
// in none of these notations.
func appendAsJSON(dst []byte, text string) (_ []byte, ok bool) {
	// PostgreSQL writes the bounds before an array that does not start at 1: [0:1]={a,b}.
	if bounds, array, found := strings.Cut(text, "={"); found && strings.Trim(bounds, "[]:-0123456789") == "" {
		text = text[len(text)-len(array)-1:]
	}
	// Both Python and PostgreSQL use braces. A single quote after the brace suggests a
	// Python set or dictionary, since PostgreSQL quotes only with double quotes.
	if text[0] != '{' || strings.HasPrefix(text, "{'") {
		l := literal{rest: text, json: dst, spaced: strings.Trim(text, "[]0123456789.- \r\n") == ""}
		if l.value(0) && l.rest == "" {
			return l.json, true
		}
	}
	l := literal{rest: text, json: dst, postgres: true}
	ok = text[0] == '{' && l.value(0) && l.rest == ""
	return l.json, ok
}

// A literal is a recursive-descent parser that writes JSON as it reads a list. Each of
// its reading methods reports whether the text was well formed.
type literal struct {
	rest     string // the text that is still to be read
	json     []byte
	postgres bool // the notation is PostgreSQL's, and not Python's
	spaced   bool // it holds numbers separated by blanks, as NumPy prints them
}

// peek skips blanks and returns the next byte, or 0 at the end.
func (l *literal) peek() byte {
	l.rest = strings.TrimLeft(l.rest, " \t\r\n")
	if l.rest == "" {
		return 0
	}
	return l.rest[0]
}

func (l *literal) value(depth int) bool {
	c := l.peek()
	// Python 2 writes Unicode strings as u'text'.
	if !l.postgres && c == 'u' && (strings.HasPrefix(l.rest, "u'") || strings.HasPrefix(l.rest, `u"`)) {
		c, l.rest = l.rest[1], l.rest[1:]
	}
	switch {
	case c == '{':
		return l.container('}', depth)
	case c == '"' || c == '\'' && !l.postgres:
		return l.quoted(c)
	case c == '[' && !l.postgres:
		return l.container(']', depth)
	case c == '(' && !l.postgres:
		return l.container(')', depth)
	}
	return l.bare()
}

// container reads a list, or a dictionary if a colon follows its first element.
func (l *literal) container(closer byte, depth int) bool {
	opener, isDictionary := len(l.json), false
	l.rest, l.json = l.rest[1:], append(l.json, '[')
	for n := 0; l.peek() != closer; n++ {
		if n > 0 {
			l.json = append(l.json, ',')
		}
		start := len(l.json)
		if depth == jsonscan.MaxDepth-1 || !l.value(depth+1) {
			return false
		}
		isDictionary = isDictionary || n == 0 && closer == '}' && l.peek() == ':'
		if isDictionary {
			if l.peek() != ':' || l.json[start] != '"' {
				return false
			}
			l.rest, l.json = l.rest[1:], append(l.json, ':')
			if !l.value(depth + 1) {
				return false
			}
		}
		// An element is followed by a comma, by the closing bracket, or in NumPy by blanks.
		before := len(l.rest)
		if l.peek() == ',' {
			l.rest = l.rest[1:]
		} else if l.peek() != closer && (closer != ']' || len(l.rest) == before) {
			return false
		}
	}
	l.rest, l.json = l.rest[1:], append(l.json, ']')
	if isDictionary {
		l.json[opener], l.json[len(l.json)-1] = '{', '}'
	}
	return true
}

// quoted reads a string in quotes, with its backslash escapes.
func (l *literal) quoted(quote byte) bool {
	l.rest, l.json = l.rest[1:], append(l.json, '"')
	for l.rest != "" && l.rest[0] != quote {
		r, size := utf8.DecodeRuneInString(l.rest)
		tail := l.rest[size:]
		if r == '\\' && tail != "" {
			if l.postgres || tail[0] == '"' || tail[0] == '\'' {
				r, size = utf8.DecodeRuneInString(tail)
				tail = tail[size:]
			} else if escaped, _, after, err := strconv.UnquoteChar(l.rest, 0); err == nil {
				r, tail = escaped, after
			}
		}
		l.rest, l.json = tail, appendJSONRune(l.json, r)
	}
	if l.rest == "" {
		return false
	}
	l.rest, l.json = l.rest[1:], append(l.json, '"')
	return true
}

func appendJSONRune(dst []byte, r rune) []byte {
	const hex = "0123456789abcdef"
	if r < ' ' || r == '"' || r == '\\' {
		return append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&0xf])
	}
	return utf8.AppendRune(dst, r)
}

// bare reads an element without quotes.
func (l *literal) bare() bool {
	end, open := 0, 0
	for ; end < len(l.rest); end++ {
		c := l.rest[end]
		if open == 0 && (c == ',' || c <= ' ' && l.spaced || c == '}' || !l.postgres && (c == ']' || c == ')')) {
			break
		}
		if !l.postgres && c == '(' {
			open++
		} else if open > 0 && c == ')' {
			open--
		}
	}
	text := strings.TrimRight(l.rest[:end], " \t\r\n")
	// NumPy and pandas print "..." for the middle of a long list. Such a list is refused,
	// because elements would be lost.
	if text == "" || !l.postgres && (text == "..." || strings.HasPrefix(text, "... ")) {
		return false
	}
	l.rest = l.rest[len(text):]
	switch {
	case strings.EqualFold(text, "null"), !l.postgres && (text == "None" || text == "nan"):
		l.json = append(l.json, "null"...)
	default:
		l.json = appendQuoted(l.json, text)
	}
	return true
}
