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

// tell passes a refusal to the writers that may be waiting for msg.
func (m *Machine) tell(msg *message, r api.Rejection) { m.tellAt(msg, refusal{Rejection: r}) }

// tellAt is tell with where the relation is.
func (m *Machine) tellAt(msg *message, r refusal) {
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
	refused  []refusal
}

type refusal struct {
	api.Rejection
	source api.Source
	tuples int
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

// Refusal returns the error of the message at seq, if the state refused it.
func (w *Writer) Refusal(seq uint64) error {
	w.machine.mu.Lock()
	defer w.machine.mu.Unlock()
	for _, r := range w.refused {
		if r.Seq == seq {
			return r.asError()
		}
	}
	// The recent list answers for a duplicate, which was applied before w came.
	for _, r := range w.machine.ledger.Rejected {
		if r.Seq == seq && r.Line == 0 {
			return refusal{Rejection: r}.asError()
		}
	}
	return nil
}

func (r refusal) asError() error {
	e := &api.Error{Status: http.StatusBadRequest, Message: r.Detail}
	switch r.Cause {
	case causeTooManyRelations:
		e.Status, e.Hint = http.StatusTooManyRequests, "drop a relation, or run other daemons under another --prefix"
	case causeTooManyPins:
		e.Status, e.Hint = http.StatusTooManyRequests, "list them with GET /v1/snapshots and release one, or wait for one to expire"
	case causeWrongOp:
		e.Message, e.Hint = r.Cause+": "+r.Detail, `send {"op":"clear"} first, or use another relation`
	case events.CauseBadTime:
		e.Hint = events.TimeHint
	case causeWrongPosition:
		e.Status, e.Hint = http.StatusConflict, "nothing was applied; go on from the relation's position, or begin with a clear to change the source or the mapping"
		if e.Tuples = r.tuples; r.source.Position != "" {
			e.Source = &r.source
		}
	default:
		return nil
	}
	return e
}
