package state

import (
	"net/http"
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

// refuse rejects all of msg for a limit.
func (m *Machine) refuse(msg *message, fault events.Fault) { m.tell(msg, m.reject(msg, fault)) }

// tell passes a refusal to the writers that may be waiting for msg.
func (m *Machine) tell(msg *message, r api.Rejection) {
	for w := range m.writers {
		if w.relation == msg.relation {
			w.refused = append(w.refused, r)
		}
	}
}

// Rejected returns the most recent rejections, oldest first.
func (m *Machine) Rejected() []api.Rejection {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.ledger.Rejected)
}

// Writer is a caller that waits for its message. It collects the refusals
// meanwhile, which a flood of bad events could push off the recent list.
type Writer struct {
	Applied uint64 // the machine's sequence when the writer came

	machine  *Machine
	relation string
	refused  []api.Rejection
}

// Expect returns a writer to a relation, or with "" of a control message. The caller closes it.
func (m *Machine) Expect(relation string) *Writer {
	m.mu.Lock()
	defer m.mu.Unlock()
	w := &Writer{Applied: m.ledger.Seq, machine: m, relation: relation}
	m.writers[w] = struct{}{}
	return w
}

// Close ends the collecting.
func (w *Writer) Close() {
	w.machine.mu.Lock()
	defer w.machine.mu.Unlock()
	delete(w.machine.writers, w)
}

// Refusal returns the error of the message at seq, if a limit refused it.
func (w *Writer) Refusal(seq uint64) error {
	w.machine.mu.Lock()
	defer w.machine.mu.Unlock()
	// The recent list answers for a duplicate, which was applied before w came.
	for _, list := range [...][]api.Rejection{w.refused, w.machine.ledger.Rejected} {
		for _, r := range list {
			switch {
			case r.Seq == seq && r.Cause == causeTooManyRelations:
				return &api.Error{Status: http.StatusTooManyRequests, Message: r.Detail, Hint: "drop a relation, or run other daemons under another --prefix"}
			case r.Seq == seq && r.Cause == causeTooManyPins:
				return &api.Error{Status: http.StatusTooManyRequests, Message: r.Detail, Hint: "list them with GET /v1/snapshots and release one, or wait for one to expire"}
			}
		}
	}
	return nil
}
