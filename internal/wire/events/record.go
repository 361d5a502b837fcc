package events

import (
	"strconv"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

var (
	tooManyTuples = "has more than " + strconv.Itoa(MaxRecordTuples) + " elements"
	badTime       = problem{cause: CauseBadTime, subject: "at", complaint: BadTimeComplaint}
)

// put adds a put event and its tuples. If any part of it is invalid, it adds nothing.
func (p *parser) put(f *fields) (issue problem) {
	first := len(p.events)
	p.events = append(p.events, Event{Op: Put, X: valueOf("id", f.id, &issue), At: p.timeOf(f.at)})
	switch {
	case issue.cause != "":
	case p.events[first].At == BadTime:
		issue = badTime
	case f.tuples.Kind == jsonscan.Missing || f.tuples.Kind == jsonscan.Null:
		issue = problem{cause: causeMissingValue, subject: "tuples", complaint: "is " + f.tuples.Kind.String()}
	case f.tuples.Kind != jsonscan.Array:
		issue = problem{cause: causeWrongType, subject: "tuples", kind: f.tuples.Kind, complaint: "want an array"}
	default:
		f.tuples.Elements(func(tuple jsonscan.Value) {
			if issue.cause == "" && len(p.events)-first > MaxRecordTuples {
				issue = problem{cause: causeTooLarge, subject: "tuples", complaint: tooManyTuples}
			}
			if issue.cause == "" {
				p.tuple(tuple, &issue)
			}
		})
	}
	p.events[first].Tuples = int32(len(p.events) - first - 1)
	if issue.cause != "" {
		p.events = truncate(p.events, first)
	}
	return issue
}

func (p *parser) tuple(tuple jsonscan.Value, issue *problem) {
	var pair [2]jsonscan.Value
	n := 0
	if tuple.Kind == jsonscan.Array {
		tuple.Elements(func(v jsonscan.Value) {
			pair[n%2] = v
			n++
		})
	}
	if n != len(pair) {
		*issue = problem{cause: causeWrongType, subject: "a tuple", complaint: "must be an array of a member and a key"}
		return
	}
	if x := valueOf("the member of a tuple", pair[0], issue); issue.cause == "" {
		p.events = append(p.events, Event{Op: Give, X: x, Y: p.keyOf("the key of a tuple", pair[1], issue)})
	}
}

// position reads a position event, which gives its message a source position.
func (p *parser) position(f *fields) (issue problem) {
	text := func(subject string, v jsonscan.Value, isNeeded bool) string {
		if issue.cause != "" || !isNeeded && (v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null || v.Raw == `""`) {
			return ""
		}
		return strings.Clone(valueOf(subject, v, &issue))
	}
	if p.advance != nil {
		return problem{cause: causeTooLarge, subject: "the message", complaint: "has more than one position"}
	}
	p.advance = &api.Advance{
		From: text("from", f.from, false),
		To:   api.Source{Name: text("source", f.source, true), Mapping: text("mapping", f.mapping, false), Position: text("to", f.to, true)},
	}
	return issue
}

// truncate shortens events to n. It zeroes the removed events, which would otherwise keep
// their payloads in memory.
func truncate(events []Event, n int) []Event {
	clear(events[n:])
	return events[:n]
}
