package events

import (
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// parsers spare a bulk load from growing a slice for each message.
var parsers = sync.Pool{New: func() any { return new(Parser) }}

func (p *Parser) release() {
	p.Reset()
	parsers.Put(p)
}

// A Summary is what can be said of a message without applying it.
type Summary struct {
	Events   int // the good ones
	Faults   []Fault
	Advances bool // It has a position.
	Grows    bool // It can add a tuple.
	Mixed    bool // It has both puts and plain events, with no clear between them.
	// BadTime is the first insert with [BadTime], as JSON.
	BadTime string
}

// Summarize reads a message, and keeps nothing of it.
func Summarize(payload []byte) Summary {
	if IsCompact(payload) && !isMixed(payload) {
		op, tuples, err := readCompact(payload, func(string, pack.Form) {})
		if err != nil {
			return Summary{Faults: []Fault{compactFault(payload, err)}}
		}
		return Summary{Events: tuples, Grows: op == Insert}
	}
	p := parsers.Get().(*Parser)
	defer p.release()
	s := Summary{Advances: p.Parse(payload, LatestVersion) != nil}
	s.Faults, p.Faults = p.Faults, nil
	last := Clear
	for i := 0; i < len(p.Events); i += 1 + int(p.Events[i].Tuples) {
		e := &p.Events[i]
		s.Events++
		s.Grows = s.Grows || e.Op == Insert || e.Tuples > 0
		s.Mixed = s.Mixed || last == Put && e.Op.IsPlain() || last.IsPlain() && e.Op == Put
		if last = e.Op; e.At == BadTime && s.BadTime == "" {
			s.BadTime = ExcerptOf(p.Events[i:])
		}
	}
	return s
}

// Parse is [Parser.Parse] under [Version1], for a caller with slices of its own.
func Parse(payload []byte, good []api.Event, faults []Fault) ([]api.Event, []Fault) {
	p := parsers.Get().(*Parser)
	defer p.release()
	p.Faults = faults
	p.Parse(payload, Version1)
	for _, e := range p.Events {
		good = append(good, api.Event{Op: opNames[e.Op], X: e.X, Y: e.Y})
	}
	faults, p.Faults, p.text = p.Faults, nil, nil // They are the caller's now.
	return good, faults
}
