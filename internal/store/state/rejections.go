package state

import (
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// maxRejected is the length of the list of recent rejections.
const maxRejected = 100

// The causes of rejections, beside those of [events.Fault].
const (
	causeBadRelation      = "bad_relation"
	causeBadControl       = "bad_control"
	causeTooManyRelations = "too_many_relations"
	causeTooManyPins      = "too_many_pins"
	causeWrongOp          = "wrong_op"
	causeWrongPosition    = "wrong_position"
)

// reject counts and lists a fault of msg.
func (m *Machine) reject(msg *message, fault events.Fault) api.Rejection {
	m.observer.EventRejected(fault.Cause, 1+fault.More)
	r := api.Rejection{
		Seq: msg.seq, Relation: msg.relation, Line: fault.Line,
		Cause: fault.Cause, Detail: fault.Detail, Excerpt: fault.Excerpt,
	}
	if m.ledger.Rejected = append(m.ledger.Rejected, r); len(m.ledger.Rejected) > maxRejected {
		m.ledger.Rejected = m.ledger.Rejected[1:]
	}
	return r
}

// refuse rejects events of msg for a cause that its writer could not foresee.
func (m *Machine) refuse(msg *message, fault events.Fault) { m.tell(msg, m.reject(msg, fault)) }

// Rejected returns the most recent rejections, oldest first.
func (m *Machine) Rejected() []api.Rejection {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.ledger.Rejected)
}
