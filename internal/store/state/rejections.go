package state

import (
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/events"
)

// maxRejected is the length of the list of recent rejections.
const maxRejected = 100

// The causes of rejections that the machine itself finds. Packages events and relation define the others.
const (
	CauseTooManyRelations = "too_many_relations"
	CauseTooManyPins      = "too_many_pins"

	causeBadRelation = "bad_relation"
	causeBadControl  = "bad_control"
)

func rejectionOf(msg *message, fault events.Fault) api.Rejection {
	return api.Rejection{
		Seq: msg.seq, Relation: msg.relation, Line: fault.Line,
		Cause: fault.Cause, Detail: fault.Detail, Excerpt: fault.Excerpt,
	}
}

// reject counts a fault of msg, and adds it to the list of recent rejections.
func (m *Machine) reject(msg *message, fault events.Fault) {
	m.observer.EventRejected(fault.Cause, 1+fault.More)
	m.ledger.Rejected = append(m.ledger.Rejected, rejectionOf(msg, fault))
	if len(m.ledger.Rejected) > maxRejected {
		m.ledger.Rejected = m.ledger.Rejected[1:]
	}
}

// refuse rejects well-formed events because of the current state. Their sender
// could not have foreseen that, so a caller that waits for the message is notified.
func (m *Machine) refuse(msg *message, r relation.Refusal) {
	// A follower asks for the current position with a message that has no events.
	// Refusing that loses nothing, so it is not listed.
	isPositionQuery := r.Cause == relation.CauseWrongPosition && msg.events == 0
	if !isPositionQuery {
		m.reject(msg, r.Fault)
	}
	m.notify(msg, Refusal{Rejection: rejectionOf(msg, r.Fault), Source: r.Source, Tuples: r.Tuples})
}

// Rejected returns the most recent rejections, oldest first.
func (m *Machine) Rejected() []api.Rejection {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.ledger.Rejected)
}
