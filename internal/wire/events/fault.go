package events

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// Fault describes a bad event, which was skipped.
type Fault struct {
	// Line is the line of the message on which the event starts, from 1.
	Line int
	// Cause is one of malformed_json, too_deep, unknown_op, missing_value,
	// wrong_type, invalid_utf8, too_large, bad_time and bad_compact.
	Cause string
	// Detail says what is wrong, as in "y is null".
	Detail string
	// Excerpt is the start of the event as one short line of printable text.
	Excerpt string
	// More counts the later bad events of the same cause that have no Fault of
	// their own. It is 0 unless a message has over a hundred.
	More int
}

const (
	causeMalformed    = "malformed_json"
	causeTooDeep      = "too_deep"
	causeUnknownOp    = "unknown_op"
	causeMissingValue = "missing_value"
	causeWrongType    = "wrong_type"
	causeInvalidText  = "invalid_utf8"
	causeTooLarge     = "too_large"
	// CauseBadTime is that of an "at" which is no time.
	CauseBadTime = "bad_time"
)

const (
	// maxFaults bounds the memory for a message of millions of tiny faults.
	maxFaults       = 100
	maxExcerptBytes = 160
)

// problem is a fault before it is put into words, which costs allocations that
// only the first maxFaults of a message are worth.
type problem struct {
	cause     string // "" if all is well
	subject   string
	isPart    bool          // The trouble is with a part of the subject.
	kind      jsonscan.Kind // what the subject wrongly is, if that is the problem
	complaint string
}

// reject records a fault for Text[start:end].
func (p *parser) reject(start, end int, trouble problem) {
	if p.foldFault(trouble.cause) {
		return
	}
	if trouble.isPart {
		trouble.subject = "a part of " + trouble.subject
	}
	detail := trouble.subject + " " + trouble.complaint
	if trouble.kind != jsonscan.Missing {
		detail = fmt.Sprintf("%s is %s, %s", trouble.subject, trouble.kind, trouble.complaint)
	}
	p.addFault(start, end, trouble.cause, detail)
}

// foldFault counts a fault with the latest of its cause, if enough are listed.
func (p *parser) foldFault(cause string) bool {
	own := p.faults[p.olderFaults:]
	if len(own) < maxFaults {
		return false
	}
	for i := len(own) - 1; i >= 0; i-- {
		if own[i].Cause == cause {
			own[i].More++
			return true
		}
	}
	return false
}

func (p *parser) addFault(start, end int, cause, detail string) {
	line := 1 + strings.Count(p.Text[:start], "\n")
	p.faults = append(p.faults, Fault{Line: line, Cause: cause, Detail: detail, Excerpt: Excerpt(p.Text[start:end])})
}

// Excerpt shortens text to one line that is safe to show in a terminal or log.
func Excerpt(text string) string {
	var out []byte
	for text = strings.Trim(text, whiteSpace); text != ""; {
		if len(out) >= maxExcerptBytes {
			return string(out) + "…"
		}
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\n' || r == '\r':
			size = len(text) - len(strings.TrimLeft(text, whiteSpace))
			out = append(out, ' ')
		case strconv.IsPrint(r) && r != utf8.RuneError:
			out = append(out, text[:size]...)
		default:
			quoted := strconv.Quote(text[:size])
			out = append(out, quoted[1:len(quoted)-1]...)
		}
		text = text[size:]
	}
	return string(out)
}
