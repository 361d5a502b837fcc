package events

import (
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// fastEvent reads a valid insert or delete that is written as JSON libraries write
// it: the fields op, x, y and optionally at, in this order, with at most one space after
// each colon and comma. For anything else it returns false and consumes nothing.
func (p *parser) fastEvent() bool {
	var e Event
	rest, ok := strings.CutPrefix(p.Text[p.Pos:], `{"op":`)
	if !ok {
		return false
	}
	rest = afterSpace(rest)
	switch {
	case strings.HasPrefix(rest, `"insert",`):
		e.Op = Insert
	case strings.HasPrefix(rest, `"delete",`):
		e.Op = Delete
	default:
		return false
	}
	rest = rest[len(`"insert",`):] // Both names have the same length.
	rest, ok = strings.CutPrefix(afterSpace(rest), `"x":`)
	if !ok {
		return false
	}
	e.X, rest = fastValue(afterSpace(rest))
	if e.X == "" || rest[0] != ',' {
		return false
	}
	rest, ok = strings.CutPrefix(afterSpace(rest[1:]), `"y":`)
	if !ok {
		return false
	}
	e.Y, rest = fastValue(afterSpace(rest))
	if e.Y == "" {
		return false
	}
	if rest[0] == ',' && e.Op == Insert {
		var at string
		rest, ok = strings.CutPrefix(afterSpace(rest[1:]), `"at":`)
		if !ok {
			return false
		}
		at, rest = fastValue(afterSpace(rest))
		if at == "" {
			return false
		}
		e.At = p.parseTime(at)
	}
	if rest[0] != '}' {
		return false
	}
	p.events = append(p.events, e)
	p.Pos = len(p.Text) - len(rest) + 1
	return true
}

func afterSpace(text string) string { return strings.TrimPrefix(text, " ") }

// fastValue reads a string without escapes, or a positive integer. It returns "" for
// anything else, for a value that is too long, and for one at the very end of text.
func fastValue(text string) (value, rest string) {
	switch {
	case text == "":
	case text[0] == '"':
		for n := 1; ; {
			n += jsonscan.PlainLen(text[n:])
			if n < len(text) && text[n] == '"' {
				value, rest = text[1:n], text[n+1:]
				break
			}
			_, size := utf8.DecodeRuneInString(text[n:])
			if size < 2 {
				break
			}
			n += size
		}
	case text[0] != '0':
		n := 0
		for n < len(text) && '0' <= text[n] && text[n] <= '9' {
			n++
		}
		value, rest = text[:n], text[n:]
	}
	if rest == "" || len(value) > api.MaxValueBytes {
		return "", ""
	}
	return value, rest
}
