package state

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/tenure"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxRelations is how many relations there can be. An insert into one more is rejected.
const MaxRelations = 1024

// editsAtOnce is how many edits may wait to be made together.
const editsAtOnce = 2 * batchEvents

// applier is the progress through one batch.
type applier struct {
	*Machine
	tx                 *dynamic.Tx
	events             []events.Event // those still to come
	faults             []events.Fault
	changed, unchanged int

	// The machine's work waits to be done to this relation, even across messages.
	relation string
	book     *tenure.Book // nil if it has none
}

// Apply folds a batch into as few updates as it can. One ends at each control
// message, because a pin needs a snapshot at exactly its sequence.
func (m *Machine) Apply(b *Batch) {
	a := applier{Machine: m, events: b.parser.Events, faults: b.parser.Faults}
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
			a.tx = tx
			for i := range run {
				if a.message(&run[i]); run[i].time > m.due {
					a.expire(&run[i])
				}
				m.ledger.Time = run[i].time
			}
			a.flush()
			// Whoever waits for this sequence finds it counted.
			m.observer.EventsApplied(a.changed, a.unchanged)
			a.changed, a.unchanged = 0, 0
		})
		if m.ledger.Seq = last.seq; last.control != nil {
			m.holdPins()
		}
	}
}

func (a *applier) message(msg *message) {
	good, faults := a.events[:msg.events], a.faults[:msg.faults]
	a.events, a.faults = a.events[msg.events:], a.faults[msg.faults:]
	for _, fault := range faults {
		a.reject(msg, fault)
	}
	if len(a.ledger.Dropped) > 0 && a.droppedEarly(msg) {
		a.count(events.Count(good), 0)
		return
	}
	if msg.control != nil || msg.relation != a.relation {
		a.flush()
		a.relation, a.book = msg.relation, a.books[msg.relation]
	}
	switch {
	case !a.hasRoomFor(msg, good):
	case msg.control != nil:
		a.control(a.tx, msg)
		a.book = a.books[a.relation]
	case msg.advance == nil:
		a.all(msg, good)
	case a.continues(msg, good):
		a.all(msg, good)
		a.ownBook().Source = msg.advance.To
	}
}

// hasRoomFor refuses a message that would make one relation too many.
func (a *applier) hasRoomFor(msg *message, good []events.Event) bool {
	isSet := msg.control != nil && msg.control.Kind == events.Set
	if a.tx.Len()+len(a.ledger.Dropped) < MaxRelations || a.tx.Has(msg.relation) || !isSet && msg.advance == nil && !events.Grows(good) {
		return true
	}
	fault := events.Fault{Cause: causeTooManyRelations, Detail: fmt.Sprintf("there are already %d relations, which is the limit", MaxRelations)}
	if i := slices.IndexFunc(good, func(e events.Event) bool { return e.Op == events.Insert || e.Op == events.Put }); i >= 0 {
		fault.Excerpt, fault.More = excerpt(good[i:]), events.Count(good)-1
	}
	a.refuse(msg, fault)
	return false
}

func excerpt(all []events.Event) string { return events.Excerpt(string(events.AppendJSON(nil, all))) }

// all applies the events of a message, but for those that the relation does not take.
func (a *applier) all(msg *message, good []events.Event) {
	var wrongOp, badTime events.Fault
	a.work.Edits = slices.Grow(a.work.Edits, len(good))
	for i := 0; i < len(good); i += 1 + int(good[i].Tuples) {
		switch e := &good[i]; {
		case a.book == nil && e.Op <= events.Delete: // the usual case, kept short
			a.work.Edits = append(a.work.Edits, bihash.Edit{Member: e.X, Key: e.Y, Delete: e.Op == events.Delete})
		case !a.takes(e.Op):
			note(&wrongOp, good[i:], wrongOpFault)
		case e.At == events.BadTime && a.hasTTL():
			note(&badTime, good[i:], badTimeFault)
		default:
			a.event(msg, good[i:])
		}
		if len(a.work.Edits) >= editsAtOnce {
			a.flush()
		}
	}
	if wrongOp.Cause != "" {
		a.refuse(msg, wrongOp)
	}
	if badTime.Cause != "" {
		a.refuse(msg, badTime)
	}
}

// note describes the first event with some fault, and counts the others.
func note(fault *events.Fault, rest []events.Event, describe func([]events.Event) events.Fault) {
	if fault.More++; fault.Cause == "" {
		*fault = describe(rest)
	}
}

func (a *applier) event(msg *message, rest []events.Event) {
	switch e := &rest[0]; e.Op {
	case events.Insert, events.Delete:
		a.edit(msg, e)
	case events.DeleteMember, events.DeleteKey:
		a.flush()
		a.count(1, min(1, a.deleteAll(e)))
	case events.Put:
		a.put(msg, e, rest[1:1+e.Tuples])
	case events.Clear:
		a.flush()
		a.clear()
	default:
		panic(fmt.Sprint("state: Parse returned the unknown op ", int(e.Op)))
	}
}

func (a *applier) edit(msg *message, e *events.Event) {
	var stamp tenure.Stamp
	if a.hasTTL() {
		if e.Op == events.Insert {
			if stamp = a.admit(msg, e.At, 1); stamp == 0 {
				a.count(1, 0)
				return
			}
		}
		a.work.Stamps = append(a.work.Stamps, stamp)
	}
	a.work.Edits = append(a.work.Edits, bihash.Edit{Member: e.X, Key: e.Y, Delete: e.Op == events.Delete})
}

// deleteAll deletes the tuples of a member or a key, and returns their number.
func (a *applier) deleteAll(e *events.Event) (deleted int) {
	switch {
	case a.hasTTL():
		a.tx.Edit(a.relation, a.book, func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			if e.Op == events.DeleteMember {
				for _, y := range h.KeysOf(e.X) {
					a.work.Edits = append(a.work.Edits, bihash.Edit{Member: e.X, Key: y, Delete: true})
				}
			} else {
				for _, x := range h.MembersOf(e.Y) {
					a.work.Edits = append(a.work.Edits, bihash.Edit{Member: x, Key: e.Y, Delete: true})
				}
			}
			moves, deleted = a.book.Apply(h, &a.work, moves)
			return moves
		})
		a.work.Reset()
		return deleted
	case e.Op == events.DeleteMember:
		return a.tx.DeleteMember(a.relation, e.X)
	default:
		return a.tx.DeleteKey(a.relation, e.Y)
	}
}

func (a *applier) flush() {
	var changed int
	switch w := &a.work; {
	case w.Len() == 0:
		return
	case len(w.Puts) == 0 && !a.hasTTL():
		changed = a.tx.Apply(a.relation, w.Edits)
	default:
		a.tx.Edit(a.relation, a.book, func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			moves, changed = a.book.Apply(h, w, moves)
			return moves
		})
	}
	a.count(a.work.Len(), changed)
	a.work.Reset()
}

func (a *applier) count(all, changed int) {
	a.changed += changed
	a.unchanged += all - changed
}
