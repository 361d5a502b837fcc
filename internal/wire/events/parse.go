// Package events reads the messages of the stream: events with a [Parser], and
// control messages with [ParseControl]. It keeps nothing between them.
package events

import (
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// A Parser gathers the events of messages.
//
// Time and memory are linear in a payload, whatever it holds. Nothing is
// allocated for strings without escapes or for numbers, because the values of
// events point into the payload, which must not change while they are in use.
// Faults do not point into it.
type Parser struct {
	Events []Event // the good ones, in order
	Faults []Fault // the bad ones
	text   []byte  // of values that a message holds packed
}

// Reset lets the room be used again, which ends the use of all events so far.
func (p *Parser) Reset() { *p = Parser{cut(p.Events, 0), p.Faults[:0], p.text[:0]} }

// Parse adds the events of one message: JSON objects, or arrays of them, with any
// white space between and within them, or else a compact message. It returns
// the message's position, if it has one. Such a message is taken whole or not at all.
func (p *Parser) Parse(payload []byte, v Version) *api.Advance {
	if IsCompact(payload) {
		return p.parseCompact(payload, v)
	}
	j := parser{events: p.Events, faults: p.Faults, olderFaults: len(p.Faults), version: v}
	j.Text = strings.TrimPrefix(view(payload), "\ufeff")
	j.message()
	if j.advance != nil && len(j.faults) > j.olderFaults {
		j.events, j.advance = cut(j.events, len(p.Events)), nil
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
	version     Version
	advance     *api.Advance
	events      []Event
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
