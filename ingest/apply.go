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

	ahead      [32]bihash.Tuple
	prefetched int // how many of the next events have been
}

// apply folds a batch into as few updates as it can. One ends at each control
// message, because a pin needs a snapshot at exactly its sequence.
func (f *Follower) apply(b *batch) {
	a := applier{Follower: f, events: b.events, faults: b.faults}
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
	upcoming := a.events
	events, faults := a.events[:m.events], a.faults[:m.faults]
	a.events, a.faults = a.events[m.events:], a.faults[m.faults:]
	for _, fault := range faults {
		a.reject(m, fault)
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
		if a.prefetched == 0 {
			a.prefetch(tx, m.relation, upcoming[i:])
		}
		a.prefetched--
		if applyEvent(tx, m.relation, &events[i]) {
			a.changed++
		} else {
			a.unchanged++
		}
	}
}

// prefetch reaches into later messages, which are most often of the same
// relation. If they are not, only time is lost.
func (a *applier) prefetch(tx *dynamic.Tx, relation string, events []api.Event) {
	a.prefetched = min(len(events), len(a.ahead))
	for i, e := range events[:a.prefetched] {
		a.ahead[i] = bihash.Tuple{Member: e.X, Key: e.Y}
	}
	tx.Prefetch(relation, a.ahead[:a.prefetched])
}

func applyEvent(tx *dynamic.Tx, relation string, e *api.Event) (changed bool) {
	switch e.Op {
	case api.OpInsert:
		return tx.Insert(relation, e.X, e.Y)
	case api.OpDelete:
		return tx.Delete(relation, e.X, e.Y)
	case api.OpDeleteMember:
		return tx.DeleteMember(relation, e.X) > 0
	case api.OpDeleteKey:
		return tx.DeleteKey(relation, e.Y) > 0
	}
	panic("ingest: Parse returned the unknown op " + e.Op)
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
