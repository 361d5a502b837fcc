package state

import (
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/relation"
)

// A Refusal says why the machine did not apply a well-formed message, or part of one.
type Refusal struct {
	// Rejection.Cause is [CauseTooManyRelations], [CauseTooManyPins], or one of the causes in package relation.
	api.Rejection
	// Source and Tuples are the relation's position and size, for [relation.CauseWrongPosition].
	Source api.Source
	Tuples int
	// HoldsRecords says which sort of events the relation accepts, for [relation.CauseWrongOp].
	HoldsRecords bool
}

// A Waiter belongs to a caller that publishes a message and wants to know whether
// it was refused. It collects refusals itself, because a flood of bad events could
// push the one that matters off the list of recent rejections.
type Waiter struct {
	// Applied is the machine's sequence at the time when the waiter was created.
	Applied uint64

	machine  *Machine
	relation string
	refusals []Refusal // guarded by the mutex of waiters
}

// waiters has its own lock, so that a message can be published while the one before it is being applied.
type waiters struct {
	mu  sync.Mutex
	all map[*Waiter]struct{}
}

// Expect returns a waiter for messages to the named relation. If the name is empty, the waiter
// is for control messages that name no relation. Call it before publishing, and close the
// waiter afterwards.
func (m *Machine) Expect(relation string) *Waiter {
	w := &Waiter{Applied: m.store.Seq(), machine: m, relation: relation}
	m.waiters.mu.Lock()
	defer m.waiters.mu.Unlock()
	m.waiters.all[w] = struct{}{}
	return w
}

// Close stops the collection of refusals.
func (w *Waiter) Close() {
	w.machine.waiters.mu.Lock()
	defer w.machine.waiters.mu.Unlock()
	delete(w.machine.waiters.all, w)
}

// notify passes a refusal to every waiter that may have published msg.
func (m *Machine) notify(msg *message, r Refusal) {
	m.waiters.mu.Lock()
	defer m.waiters.mu.Unlock()
	for w := range m.waiters.all {
		if w.relation == msg.relation {
			w.refusals = append(w.refusals, r)
		}
	}
}

// Refusal returns the refusal of the message at seq, or nil if it was not refused.
// isDuplicate says that the broker had stored the message before. It may then have
// been applied before the waiter existed, so the recent rejections are searched too.
func (w *Waiter) Refusal(seq uint64, isDuplicate bool) *Refusal {
	r := w.collected(seq)
	if r == nil && isDuplicate {
		r = w.machine.recentRefusal(seq)
	}
	if r != nil && r.Cause == relation.CauseWrongOp {
		r.HoldsRecords = w.machine.holdsRecords(r.Relation)
	}
	return r
}

func (w *Waiter) collected(seq uint64) *Refusal {
	w.machine.waiters.mu.Lock()
	defer w.machine.waiters.mu.Unlock()
	for _, r := range w.refusals {
		if r.Seq == seq {
			return &r
		}
	}
	return nil
}

func (m *Machine) recentRefusal(seq uint64) *Refusal {
	for _, r := range m.Rejected() {
		if r.Seq == seq && r.Line == 0 { // Only a malformed event has a line number.
			return &Refusal{Rejection: r}
		}
	}
	return nil
}

func (m *Machine) holdsRecords(name string) bool {
	snapshot := m.store.Snapshot()
	defer snapshot.Close()
	r, ok := snapshot.Relation(name)
	return ok && relation.Of(r).Stats().Records > 0
}
