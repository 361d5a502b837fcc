// Package events defines the messages of the stream, and parses them.
//
// A message of events changes one relation. It is either JSON, which any producer
// can write, or compact, a binary form that costar's own clients use. A [Parser]
// reads both. A control message changes anything else, such as pins, feeds or the
// protocol [Version], and [ParseControl] reads it.
//
// Parsing is deterministic and depends on nothing but the payload and the version.
// A bad event becomes a [Fault], and parsing continues with the next event.
package events

import (
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// A Parser collects the events of one or more messages. The zero value is ready to use.
//
// Time and memory are linear in the size of a payload, whatever it holds. Numbers
// and strings without escapes are not copied: events point into the payload, which
// must not change while they are in use. Faults do not point into it.
type Parser struct {
	Events []Event // the valid events, in order
	Faults []Fault // the invalid events
	text   []byte  // the unpacked text of values that a compact message holds packed
}

// Reset empties the parser and keeps its buffers. Events that it returned earlier become invalid.
func (p *Parser) Reset() { *p = Parser{truncate(p.Events, 0), p.Faults[:0], p.text[:0]} }

// Parse adds the events of one message. The payload is either a compact message, or
// a sequence of JSON objects and arrays of objects.
//
// It returns the message's source position (how far its producer has read in an external
// source), or nil if it has none. A message that has a position and any fault yields no
// events at all.
func (p *Parser) Parse(payload []byte, v Version) *api.Advance {
	if IsCompact(payload) {
		return p.parseCompact(payload, v)
	}
	j := parser{events: p.Events, faults: p.Faults, earlierFaults: len(p.Faults), version: v}
	j.Text = strings.TrimPrefix(borrowString(payload), "\ufeff")
	j.message()
	if j.advance != nil && len(j.faults) > j.earlierFaults {
		j.events, j.advance = truncate(j.events, len(p.Events)), nil
	}
	p.Events, p.Faults = j.events, j.faults
	return j.advance
}

func (p *parser) message() {
	if p.AtEnd() {
		p.reject(0, 0, problem{cause: causeMalformed, subject: "the message", complaint: "is empty"})
	}
	for !p.AtEnd() {
		switch p.Peek() {
		case '[':
			p.array()
		case ',':
			p.reject(p.Pos, p.Pos+1, problem{cause: causeMalformed, subject: "a comma", complaint: "stands outside an array"})
			p.Pos++
		default:
			p.item(false)
		}
	}
}

// parser is the state of reading one message of JSON.
type parser struct {
	jsonscan.Scanner
	version       Version
	advance       *api.Advance
	events        []Event
	faults        []Fault
	earlierFaults int           // the number of faults that belong to earlier messages
	indents       indentTracker // updated only when there is a fault
	keys          []byte        // the text of multi-part keys; events point into it, so it is append-only
}

// array reads the array of events that opens at Pos. A missing or extra comma is
// reported as a fault, but the events around it are kept.
func (p *parser) array() {
	open := p.Pos
	p.Pos++
	for isValidJSON := true; p.Peek() != ']'; {
		if p.AtEnd() || !isValidJSON && p.atNextArray() {
			if isValidJSON {
				p.reject(open, p.Pos, problem{cause: causeMalformed, subject: "the array", complaint: "is not closed"})
			}
			return
		}
		start := p.Pos
		isValidJSON = p.item(true)
		c := p.Peek()
		switch {
		case c == ',':
			p.Pos++
			if p.Peek() == ']' && isValidJSON {
				p.reject(start, p.Pos, problem{cause: causeMalformed, subject: "the array", complaint: "ends with a comma"})
			}
		case c != ']' && isValidJSON && !p.AtEnd():
			p.reject(start, p.Pos, problem{cause: causeMalformed, subject: "a comma or ]", complaint: "is missing after this event"})
			isValidJSON = false
		}
	}
	p.Pos++
}

// atNextArray reports whether an array opens at the very start of a line, which after a
// fault means that the previous array was truncated.
func (p *parser) atNextArray() bool { return p.Text[p.Pos] == '[' && p.Text[p.Pos-1] == '\n' }

// item reads what should be an event. It reports whether that was valid JSON, even
// if it was not a valid event.
func (p *parser) item(inArray bool) (isValidJSON bool) {
	start := p.Pos
	if p.fastEvent() {
		return true
	}
	var issue problem
	if p.Peek() == '{' {
		issue, isValidJSON = p.event()
	} else {
		var v jsonscan.Value
		v, isValidJSON = p.Value()
		if isValidJSON && !endsItem(p.Text, p.Pos, inArray) {
			p.Pos = start
			p.Want = "an event"
			isValidJSON = false
		}
		issue = problem{cause: causeWrongType, subject: "the event", kind: v.Kind, complaint: "want an object"}
	}
	if !isValidJSON {
		p.skipBroken(start, inArray)
	} else if issue.cause != "" {
		p.reject(start, p.Pos, issue)
	}
	return isValidJSON
}
