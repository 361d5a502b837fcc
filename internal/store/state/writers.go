package state

import (
	"strings"
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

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

// writers have a lock of their own, so that a message can be stored while the
// one before it is applied.
type writers struct {
	mu      sync.Mutex
	waiting map[*Writer]struct{}
}

// Expect returns a writer to a relation, or with "" of a control message. The caller closes it.
func (m *Machine) Expect(relation string) *Writer {
	w := &Writer{Applied: m.store.Seq(), machine: m, relation: relation}
	m.writers.mu.Lock()
	defer m.writers.mu.Unlock()
	m.writers.waiting[w] = struct{}{}
	return w
}

// Close ends the collecting.
func (w *Writer) Close() {
	w.machine.writers.mu.Lock()
	defer w.machine.writers.mu.Unlock()
	delete(w.machine.writers.waiting, w)
}

// tell passes a refusal to the writers that may be waiting for msg.
func (m *Machine) tell(msg *message, r api.Rejection) { m.tellAt(msg, refusal{Rejection: r}) }

// tellAt is tell with where the relation is.
func (m *Machine) tellAt(msg *message, r refusal) {
	m.writers.mu.Lock()
	defer m.writers.mu.Unlock()
	for w := range m.writers.waiting {
		if w.relation == msg.relation {
			w.refused = append(w.refused, r)
		}
	}
}

// Refusal returns the error of the message at seq, if the state refused it.
// A repeat may have been applied before w came.
func (w *Writer) Refusal(seq uint64, isRepeat bool) error {
	w.machine.writers.mu.Lock()
	refused := w.refused
	w.machine.writers.mu.Unlock()
	for _, r := range refused {
		if r.Seq == seq {
			return r.asError()
		}
	}
	if !isRepeat {
		return nil
	}
	for _, r := range w.machine.Rejected() {
		if r.Seq == seq && r.Line == 0 {
			return refusal{Rejection: r}.asError()
		}
	}
	return nil
}

func (r refusal) asError() error {
	var e *api.Error
	switch r.Cause {
	case causeTooManyRelations:
		e = api.CodeTooManyRelations.New(r.Detail, "drop a relation, or run other daemons under another --prefix")
	case causeTooManyPins:
		e = api.CodeTooManyPins.New(r.Detail, "list them with GET /v1/snapshots and release one, or wait for one to expire")
	case causeWrongOp:
		e = api.CodeWrongOp.New(r.Cause+": "+r.Detail, `use another relation, or send {"op":"clear"} first, which deletes every tuple`)
		if strings.HasPrefix(r.Detail, holdsRecords) {
			e.Hint = `change a record with a put, and remove it with an empty one, {"op":"put","id":"ID","tuples":[]}, ` +
				`or with costar load --delete --id; {"op":"clear"} deletes every record`
		}
	case events.CauseBadTime:
		e = api.CodeInvalidEvent.New(r.Detail, events.TimeHint)
	case causeWrongPosition:
		e = api.CodeWrongPosition.New(r.Detail, "nothing was applied; go on from the relation's position, or begin with a clear to change the source or the mapping")
		if e.Tuples = r.tuples; r.source.Position != "" {
			e.Source = &r.source
		}
	default:
		return nil
	}
	return e
}
