package events

import (
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// parsers holds parsers for reuse, so that a bulk load does not grow new buffers for each message.
var parsers = sync.Pool{New: func() any { return new(Parser) }}

func (p *Parser) release() {
	p.Reset()
	parsers.Put(p)
}

// A Summary describes a message, as far as that is possible without applying it.
type Summary struct {
	Events   int // the number of valid events
	Faults   []Fault
	Advances bool // It has a source position.
	Grows    bool // It can add a tuple.
	Mixed    bool // It has both puts and plain events, with no clear between them.
	// BadTime is the first insert with [BadTime], as JSON.
	BadTime string
}

// Summarize parses a message under the latest version. The result does not point into the payload.
func Summarize(payload []byte) Summary {
	if IsCompact(payload) && !isTagged(payload) {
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
		last = e.Op
		if e.At == BadTime && s.BadTime == "" {
			s.BadTime = ExcerptOf(p.Events[i:])
		}
	}
	return s
}

// Parse is like [Parser.Parse] under [Version1], but appends the events and faults to the
// caller's slices.
func Parse(payload []byte, good []api.Event, faults []Fault) ([]api.Event, []Fault) {
	p := parsers.Get().(*Parser)
	defer p.release()
	p.Faults = faults
	p.Parse(payload, Version1)
	for _, e := range p.Events {
		good = append(good, api.Event{Op: opNames[e.Op], X: e.X, Y: e.Y})
	}
	faults, p.Faults, p.text = p.Faults, nil, nil // The results point into these buffers, so the pool must not keep them.
	return good, faults
}
