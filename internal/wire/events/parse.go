// Package events reads the messages of the stream: events with [Parse], and
// control messages with [ParseControl]. It keeps nothing between them.
package events

import (
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// Parse reads the events of one message: JSON objects, or arrays of them, with
// any white space between and within them, or else a compact message. It appends
// the good ones to events and the bad ones to faults, both in order.
//
// Time and memory are linear in the payload, whatever it holds. Nothing is
// allocated for strings without escapes or for numbers, because the values of
// events point into payload, which must not change while they are in use.
// Faults do not point into it.
func Parse(payload []byte, events []api.Event, faults []Fault) ([]api.Event, []Fault) {
	return new(Parser).Parse(payload, events, faults)
}

// A Parser has room for the text of values that a message holds packed.
type Parser struct{ text []byte }

// Reset lets the room be used again, which ends the use of all events so far.
func (p *Parser) Reset() { p.text = p.text[:0] }

// Parse is [Parse] in the parser's room.
func (p *Parser) Parse(payload []byte, events []api.Event, faults []Fault) ([]api.Event, []Fault) {
	if IsCompact(payload) {
		return p.parseCompact(payload, events, faults)
	}
	return parseJSON(payload, events, faults)
}

func parseJSON(payload []byte, events []api.Event, faults []Fault) ([]api.Event, []Fault) {
	text := strings.TrimPrefix(view(payload), "\ufeff")
	p := parser{Scanner: jsonscan.Scanner{Text: text}, events: events, faults: faults, olderFaults: len(faults)}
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
	return p.events, p.faults
}

// parser is the state of reading one message of JSON.
type parser struct {
	jsonscan.Scanner
	events      []api.Event
	faults      []Fault
	olderFaults int    // how many of faults the caller brought
	margin      margin // brought up to date only for a fault
	keys        []byte // holds the text of keys of several parts; only ever appended to
}

// array reads the array of events that opens at Pos. Wrong punctuation is a
// fault of its own, which costs no event.
func (p *parser) array() {
	open := p.Pos
	p.Pos++
	for whole := true; p.Peek() != ']'; {
		if p.AtEnd() || !whole && p.atNextArray() {
			if whole {
				p.reject(open, p.Pos, problem{cause: causeMalformed, subject: "the array", complaint: "is not closed"})
			}
			return
		}
		start := p.Pos
		whole = p.item(true)
		switch c := p.Peek(); {
		case c == ',':
			p.Pos++
			if p.Peek() == ']' && whole {
				p.reject(start, p.Pos, problem{cause: causeMalformed, subject: "the array", complaint: "ends with a comma"})
			}
		case c != ']' && whole && !p.AtEnd():
			p.reject(start, p.Pos, problem{cause: causeMalformed, subject: "a comma or ]", complaint: "is missing after this event"})
			whole = false
		}
	}
	p.Pos++
}

// atNextArray reports whether an array opens at the very start of a line, which
// after a fault means that the one before it was cut off.
func (p *parser) atNextArray() bool { return p.Text[p.Pos] == '[' && p.Text[p.Pos-1] == '\n' }

// item reads what should be an event, and reports whether it was whole: valid
// JSON, if perhaps not a valid event.
func (p *parser) item(inArray bool) (whole bool) {
	start := p.Pos
	if p.usualEvent() {
		return true
	}
	var trouble problem
	if p.Peek() == '{' {
		trouble, whole = p.event()
	} else {
		var v jsonscan.Value
		v, whole = p.Value()
		if whole && !endsItem(p.Text, p.Pos, inArray) {
			p.Pos, p.Want, whole = start, "an event", false
		}
		trouble = problem{cause: causeWrongType, subject: "the event", kind: v.Kind, complaint: "want an object"}
	}
	if !whole {
		p.skipBroken(start, inArray)
	} else if trouble.cause != "" {
		p.reject(start, p.Pos, trouble)
	}
	return whole
}
