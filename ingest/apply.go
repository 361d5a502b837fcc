package ingest

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
)

// MaxRelations is how many relations there can be. An insert into one more is rejected.
const MaxRelations = 1024

// maxRejected is the length of the list of recent rejections.
const maxRejected = 100

// The causes of rejections, beside those of [Fault].
const (
	causeBadRelation      = "bad_relation"
	causeBadControl       = "bad_control"
	causeTooManyRelations = "too_many_relations"
	causeTooManyPins      = "too_many_pins"
)

// applier is the progress through one batch.
type applier struct {
	*Follower
	events             []api.Event // those still to come
	faults             []Fault
	changed, unchanged int

	// edits wait to be made to relation together, even across messages.
	relation string
	edits    []bihash.Edit
}

// apply folds a batch into as few updates as it can. One ends at each control
// message, because a pin needs a snapshot at exactly its sequence.
func (f *Follower) apply(b *batch) {
	a := applier{Follower: f, events: b.events, faults: b.faults, edits: f.editRoom[:0]}
	f.mu.Lock()
	defer f.mu.Unlock()
	for rest := b.messages; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n-1].control == nil {
			n++
		}
		run, last := rest[:n], &rest[n-1]
		rest = rest[n:]
		f.store.Update(last.seq, func(tx *dynamic.Tx) {
			for i := range run {
				a.message(tx, &run[i])
			}
			a.flush(tx)
			// Whoever waits for this sequence finds it counted.
			f.observer.EventsApplied(a.changed, a.unchanged)
			a.changed, a.unchanged = 0, 0
		})
		f.ledger.Seq, f.ledger.Time = last.seq, last.time
		if last.control != nil {
			f.holdPins()
		}
	}
}

func (a *applier) message(tx *dynamic.Tx, m *message) {
	events, faults := a.events[:m.events], a.faults[:m.faults]
	a.events, a.faults = a.events[m.events:], a.faults[m.faults:]
	for _, fault := range faults {
		a.reject(m, fault)
	}
	if m.control != nil || m.relation != a.relation {
		a.flush(tx)
		a.relation = m.relation
	}
	if m.control != nil {
		a.control(tx, m)
		return
	}
	if tx.Len() >= MaxRelations && !tx.Has(m.relation) {
		if i := slices.IndexFunc(events, func(e api.Event) bool { return e.Op == api.OpInsert }); i >= 0 {
			a.refuse(m, Fault{
				Cause:   causeTooManyRelations,
				Detail:  fmt.Sprintf("there are already %d relations, which is the limit", MaxRelations),
				Excerpt: excerpt(string(events[i].AppendJSON(nil))),
				More:    len(events) - 1,
			})
			return
		}
	}
	for i := range events {
		a.event(tx, &events[i])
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
		panic("ingest: Parse returned the unknown op " + e.Op)
	}
}

func (a *applier) flush(tx *dynamic.Tx) {
	a.count(len(a.edits), tx.Apply(a.relation, a.edits))
	clear(a.edits) // They point into payloads, which should be freed.
	a.edits = a.edits[:0]
}

func (a *applier) count(events, changed int) {
	a.changed += changed
	a.unchanged += events - changed
}

// reject counts and lists a fault of m.
func (f *Follower) reject(m *message, fault Fault) api.Rejection {
	f.observer.EventRejected(fault.Cause, 1+fault.More)
	r := api.Rejection{
		Seq: m.seq, Relation: m.relation, Line: fault.Line,
		Cause: fault.Cause, Detail: fault.Detail, Excerpt: fault.Excerpt,
	}
	if f.ledger.Rejected = append(f.ledger.Rejected, r); len(f.ledger.Rejected) > maxRejected {
		f.ledger.Rejected = f.ledger.Rejected[1:]
	}
	return r
}

// refuse rejects all of m for a limit, and tells the writers that may be waiting for it.
func (f *Follower) refuse(m *message, fault Fault) {
	r := f.reject(m, fault)
	for w := range f.writers {
		if w.relation == m.relation {
			w.refused = append(w.refused, r)
		}
	}
}

// Rejected returns the most recent rejections, oldest first.
func (f *Follower) Rejected() []api.Rejection {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.ledger.Rejected)
}
