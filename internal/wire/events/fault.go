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
	// Line is the line of the message on which the event starts, counting from 1.
	Line int
	// Cause is one of malformed_json, too_deep, unknown_op, missing_value,
	// wrong_type, invalid_utf8, too_large, bad_time and bad_compact.
	Cause string
	// Detail says what is wrong, as in "y is null".
	Detail string
	// Excerpt is the start of the event as one short line of printable text.
	Excerpt string
	// More counts the later bad events with the same cause that have no Fault of
	// their own. Only the first hundred bad events of a message get one.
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
	// CauseBadTime is the cause for an "at" field that cannot be read as a time.
	CauseBadTime = "bad_time"
)

const (
	// maxFaults limits the faults that are described, since one message could have millions.
	maxFaults       = 100
	maxExcerptBytes = 160
)

// A problem is a fault whose description has not been formatted yet. Formatting
// allocates, so it is done only for the first maxFaults of a message.
type problem struct {
	cause     string // "" if there is no problem
	subject   string
	isPart    bool          // The problem is in one part of a multi-part key.
	kind      jsonscan.Kind // the subject's JSON type, if that is what is wrong
	complaint string
}

// reject records a fault for Text[start:end].
func (p *parser) reject(start, end int, issue problem) {
	if p.countUnlisted(issue.cause) {
		return
	}
	if issue.isPart {
		issue.subject = "a part of " + issue.subject
	}
	detail := issue.subject + " " + issue.complaint
	if issue.kind != jsonscan.Missing {
		detail = fmt.Sprintf("%s is %s, %s", issue.subject, issue.kind, issue.complaint)
	}
	p.addFault(start, end, issue.cause, detail)
}

// countUnlisted handles a bad event in a message that already has maxFaults faults. It
// increments More in the latest fault with the same cause, and reports whether it did so.
func (p *parser) countUnlisted(cause string) bool {
	own := p.faults[p.earlierFaults:]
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
