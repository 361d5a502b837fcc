package mapping

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// appendAsJSON rewrites a list as Python, NumPy, DuckDB or PostgreSQL print it,
// so that paths need to walk only JSON.
func appendAsJSON(dst []byte, text string) (_ []byte, ok bool) {
	// PostgreSQL puts bounds other than the usual before an array: [0:1]={a,b}.
	if bounds, array, found := strings.Cut(text, "={"); found && strings.Trim(bounds, "[]:-0123456789") == "" {
		text = text[len(text)-len(array)-1:]
	}
	// A Python set or dictionary starts with a single quote, which to PostgreSQL is
	// a letter like any other.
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

// A literal is a list on its way to JSON.
type literal struct {
	rest     string
	json     []byte
	postgres bool
	spaced   bool // numbers between blanks, as NumPy prints them
}

func (l *literal) peek() byte {
	if l.rest = strings.TrimLeft(l.rest, " \t\r\n"); l.rest == "" {
		return 0
	}
	return l.rest[0]
}

func (l *literal) value(depth int) bool {
	c := l.peek()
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
		if isDictionary = isDictionary || n == 0 && closer == '}' && l.peek() == ':'; isDictionary {
			if l.peek() != ':' || l.json[start] != '"' {
				return false
			}
			if l.rest, l.json = l.rest[1:], append(l.json, ':'); !l.value(depth + 1) {
				return false
			}
		}
		// NumPy separates by blanks alone.
		if before := len(l.rest); l.peek() == ',' {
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
	// NumPy and pandas leave the middle of a long list out.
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
