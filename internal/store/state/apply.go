package state

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxRelations is how many relations there can be. An insert into one more is rejected.
const MaxRelations = 1024

// applier is the progress through one batch.
type applier struct {
	*Machine
	events             []api.Event // those still to come
	faults             []events.Fault
	changed, unchanged int

	// edits wait to be made to relation together, even across messages.
	relation string
	edits    []bihash.Edit
}

// Apply folds a batch into as few updates as it can. One ends at each control
// message, because a pin needs a snapshot at exactly its sequence.
func (m *Machine) Apply(b *Batch) {
	a := applier{Machine: m, events: b.events, faults: b.faults, edits: m.editRoom[:0]}
	m.mu.Lock()
	defer m.mu.Unlock()
	for rest := b.messages; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n-1].control == nil {
			n++
		}
		run, last := rest[:n], &rest[n-1]
		rest = rest[n:]
		m.store.Update(last.seq, func(tx *dynamic.Tx) {
			for i := range run {
				a.message(tx, &run[i])
			}
			a.flush(tx)
			// Whoever waits for this sequence finds it counted.
			m.observer.EventsApplied(a.changed, a.unchanged)
			a.changed, a.unchanged = 0, 0
		})
		m.ledger.Seq, m.ledger.Time = last.seq, last.time
		if last.control != nil {
			m.holdPins()
		}
	}
}

func (a *applier) message(tx *dynamic.Tx, msg *message) {
	good, faults := a.events[:msg.events], a.faults[:msg.faults]
	a.events, a.faults = a.events[msg.events:], a.faults[msg.faults:]
	for _, fault := range faults {
		a.reject(msg, fault)
	}
	if len(a.ledger.Dropped) > 0 && a.droppedEarly(msg) {
		a.count(len(good), 0)
		return
	}
	if msg.control != nil || msg.relation != a.relation {
		a.flush(tx)
		a.relation = msg.relation
	}
	if msg.control != nil {
		a.control(tx, msg)
		return
	}
	if tx.Len()+len(a.ledger.Dropped) >= MaxRelations && !tx.Has(msg.relation) {
		if i := slices.IndexFunc(good, func(e api.Event) bool { return e.Op == api.OpInsert }); i >= 0 {
			a.refuse(msg, events.Fault{
				Cause:   causeTooManyRelations,
				Detail:  fmt.Sprintf("there are already %d relations, which is the limit", MaxRelations),
				Excerpt: events.Excerpt(string(good[i].AppendJSON(nil))),
				More:    len(good) - 1,
			})
			return
		}
	}
	for i := range good {
		a.event(tx, &good[i])
	}
}

func (a *applier) event(tx *dynamic.Tx, e *api.Event) {
	switch e.Op {
	case api.OpInsert, api.OpDelete:
		a.edits = append(a.edits, bihash.Edit{Member: e.X, Key: e.Y, Delete: e.Op == api.OpDelete})
		if len(a.edits) == cap(a.edits) {
			a.flush(tx)
		}
	case api.OpDeleteMember:
		a.flush(tx)
		a.count(1, min(1, tx.DeleteMember(a.relation, e.X)))
	case api.OpDeleteKey:
		a.flush(tx)
		a.count(1, min(1, tx.DeleteKey(a.relation, e.Y)))
	default:
		panic("state: Parse returned the unknown op " + e.Op)
	}
}

func (a *applier) flush(tx *dynamic.Tx) {
	a.count(len(a.edits), tx.Apply(a.relation, a.edits))
	clear(a.edits) // They point into payloads, which should be freed.
	a.edits = a.edits[:0]
}

func (a *applier) count(all, changed int) {
	a.changed += changed
	a.unchanged += all - changed
}
