package events

import (
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// usualEvent is the fast path. It reads a good insert or delete that is spelled
// as JSON libraries spell it: op, x, y and perhaps at in this order, with at most a space
// after each colon and comma. It leaves anything else to the general path.
func (p *parser) usualEvent() bool {
	var e Event
	rest, ok := strings.CutPrefix(p.Text[p.Pos:], `{"op":`)
	if !ok {
		return false
	}
	rest = afterSpace(rest)
	if rest, ok = strings.CutPrefix(rest, `"insert",`); ok {
		e.Op = Insert
	} else if rest, ok = strings.CutPrefix(rest, `"delete",`); ok {
		e.Op = Delete
	} else {
		return false
	}
	if rest, ok = strings.CutPrefix(afterSpace(rest), `"x":`); !ok {
		return false
	}
	if e.X, rest = usualValue(afterSpace(rest)); e.X == "" || rest[0] != ',' {
		return false
	}
	if rest, ok = strings.CutPrefix(afterSpace(rest[1:]), `"y":`); !ok {
		return false
	}
	if e.Y, rest = usualValue(afterSpace(rest)); e.Y == "" {
		return false
	}
	if rest[0] == ',' && e.Op == Insert {
		var at string
		if rest, ok = strings.CutPrefix(afterSpace(rest[1:]), `"at":`); !ok {
			return false
		}
		if at, rest = usualValue(afterSpace(rest)); at == "" {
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

// usualValue reads a string without escapes or a positive integer, of an allowed
// length and with something after it. It returns "" for anything else.
func usualValue(text string) (value, rest string) {
	switch {
	case text == "":
	case text[0] == '"':
		for n := 1; ; {
			if n += jsonscan.PlainLen(text[n:]); n < len(text) && text[n] == '"' {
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
