package relation

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// A relation refuses well-formed events for these causes, and for [events.CauseBadTime].
const (
	// CauseWrongOp is a put to a relation of plain tuples, or a plain event to a relation of records.
	CauseWrongOp = "wrong_op"
	// CauseWrongPosition is a message that does not continue from the relation's source position.
	CauseWrongPosition = "wrong_position"
)

// A Refusal describes events of one message that a relation did not apply.
type Refusal struct {
	// Fault describes the first such event, and counts the others.
	events.Fault
	// Source and Tuples are the relation's position and size, for CauseWrongPosition.
	Source api.Source
	Tuples int
}

// accepts reports whether op suits what the current relation holds: puts for
// records, and the other events for plain tuples. An empty relation accepts both.
func (w *Writer) accepts(op events.Op) bool {
	isPut := op == events.Put
	switch {
	case op == events.Clear:
		return true
	case len(w.puts) > 0 && isPut, len(w.puts) == 0 && len(w.edits) > 0 && !isPut:
		return true // An event of the same sort has just been accepted.
	}
	w.flush()
	holdsRecords := w.records.count() > 0
	return w.tx.Tuples(w.name) == 0 || isPut == holdsRecords
}

// refuseEvent adds the first event of rest to the refusal with this cause. A
// refusal for CauseWrongOp always comes first, since the order is part of the stored state.
func refuseEvent(refusals []Refusal, cause string, rest []events.Event) []Refusal {
	if i := slices.IndexFunc(refusals, func(r Refusal) bool { return r.Cause == cause }); i >= 0 {
		refusals[i].More++
		return refusals
	}
	if cause == CauseWrongOp {
		return slices.Insert(refusals, 0, *wrongOp(rest))
	}
	return append(refusals, *badTime(rest))
}

func wrongOp(rest []events.Event) *Refusal {
	detail := "the relation holds records, so it does not accept " + rest[0].Op.String()
	if rest[0].Op == events.Put {
		detail = "the relation holds plain tuples, so it does not accept put"
	}
	return &Refusal{Fault: events.Fault{Cause: CauseWrongOp, Detail: detail, Excerpt: events.ExcerptOf(rest)}}
}

func badTime(rest []events.Event) *Refusal {
	return &Refusal{Fault: events.Fault{Cause: events.CauseBadTime, Detail: "at " + events.BadTimeComplaint, Excerpt: events.ExcerptOf(rest)}}
}

// validate returns the reason why a message cannot be applied as a whole, or nil. It applies nothing.
func (w *Writer) validate(m *Message) *Refusal {
	refusal := w.checkPosition(m)
	if refusal == nil {
		refusal = w.checkEvents(m.Events)
	}
	if refusal != nil {
		refusal.More = events.Count(m.Events) - 1
	}
	return refusal
}

// checkPosition verifies that a message continues from the relation's position.
// The source or the mapping may change only in a message that begins with a clear.
func (w *Writer) checkPosition(m *Message) *Refusal {
	if m.Advance == nil {
		return nil
	}
	var current api.Source
	if w.source != nil {
		current = w.source.Source
	}
	startsAfresh := current.Position == "" || len(m.Events) > 0 && m.Events[0].Op == events.Clear

	var detail string
	switch {
	case m.Advance.From != current.Position:
		detail = fmt.Sprintf("the message continues from %.64q, but the relation is at %.64q", m.Advance.From, current.Position)
	case startsAfresh:
		return nil
	case m.Advance.To.Name != current.Name:
		detail = fmt.Sprintf("the relation follows another source, %.128q", current.Name)
	case m.Advance.To.Mapping != current.Mapping:
		detail = "the relation was filled through another mapping"
	default:
		return nil
	}
	w.flush()
	return &Refusal{Fault: events.Fault{Cause: CauseWrongPosition, Detail: detail}, Source: current, Tuples: w.tx.Tuples(w.name)}
}

// checkEvents finds the first event that the relation would refuse.
//
// Whether a put may follow plain deletes depends on whether they empty the
// relation, which cannot be known without applying them. So an atomic message may
// switch between the two sorts of event only at a clear.
func (w *Writer) checkEvents(all []events.Event) *Refusal {
	var previous events.Op
	for i := 0; i < len(all); i += 1 + int(all[i].Tuples) {
		op := all[i].Op
		switch {
		case all[i].At == events.BadTime && w.expiry.hasTTL():
			return badTime(all[i:])
		case op == events.Clear || previous == events.Clear:
		case i == 0 && !w.accepts(op), i > 0 && op.IsPlain() != previous.IsPlain():
			return wrongOp(all[i:])
		}
		previous = op
	}
	return nil
}
