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

// put keeps a put with its tuples, unless there is trouble with any part of it.
func (p *parser) put(f *fields) (trouble problem) {
	first := len(p.events)
	p.events = append(p.events, Event{Op: Put, X: valueOf("id", f.id, &trouble), At: p.timeOf(f.at)})
	switch {
	case trouble.cause != "":
	case p.events[first].At == BadTime:
		trouble = badTime
	case f.tuples.Kind == jsonscan.Missing || f.tuples.Kind == jsonscan.Null:
		trouble = problem{cause: causeMissingValue, subject: "tuples", complaint: "is " + f.tuples.Kind.String()}
	case f.tuples.Kind != jsonscan.Array:
		trouble = problem{cause: causeWrongType, subject: "tuples", kind: f.tuples.Kind, complaint: "want an array"}
	default:
		f.tuples.Elements(func(tuple jsonscan.Value) {
			if trouble.cause == "" && len(p.events)-first > MaxRecordTuples {
				trouble = problem{cause: causeTooLarge, subject: "tuples", complaint: tooManyTuples}
			}
			if trouble.cause == "" {
				p.tuple(tuple, &trouble)
			}
		})
	}
	if p.events[first].Tuples = int32(len(p.events) - first - 1); trouble.cause != "" {
		p.events = cut(p.events, first)
	}
	return trouble
}

func (p *parser) tuple(tuple jsonscan.Value, trouble *problem) {
	var pair [2]jsonscan.Value
	n := 0
	if tuple.Kind == jsonscan.Array {
		tuple.Elements(func(v jsonscan.Value) { pair[n%2], n = v, n+1 })
	}
	if n != len(pair) {
		*trouble = problem{cause: causeWrongType, subject: "a tuple", complaint: "must be an array of a member and a key"}
		return
	}
	if x := valueOf("the member of a tuple", pair[0], trouble); trouble.cause == "" {
		p.events = append(p.events, Event{Op: Give, X: x, Y: p.keyOf("the key of a tuple", pair[1], trouble)})
	}
}

// position reads the event that makes its message an advance.
func (p *parser) position(f *fields) (trouble problem) {
	text := func(subject string, v jsonscan.Value, isNeeded bool) string {
		if trouble.cause != "" || !isNeeded && (v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null || v.Raw == `""`) {
			return ""
		}
		return strings.Clone(valueOf(subject, v, &trouble))
	}
	if p.advance != nil {
		return problem{cause: causeTooLarge, subject: "the message", complaint: "has more than one position"}
	}
	p.advance = &api.Advance{
		From: text("from", f.from, false),
		To:   api.Source{Name: text("source", f.source, true), Mapping: text("mapping", f.mapping, false), Position: text("to", f.to, true)},
	}
	return trouble
}

// cut ends events at n. What is dropped would keep its payload in memory.
func cut(events []Event, n int) []Event {
	clear(events[n:])
	return events[:n]
}
