package relation

import (
	"fmt"
	"math"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// A Message holds the parts of a stream message that affect relations.
type Message struct {
	// Relation is empty if the message names no relation.
	Relation string
	// Seq is the message's sequence.
	Seq uint64
	// Time is the stream's time stamp, in Unix nanoseconds.
	Time int64
	// Version is the protocol version under which the message is applied.
	Version events.Version
	Events  []events.Event
	// Advance moves the relation's source position. It is nil if the message has no position.
	Advance *api.Advance
	// Atomic asks that no event be applied if any is refused. An Advance implies it.
	Atomic bool
	// IsTick marks a message whose only purpose is to let tuples expire.
	IsTick bool
}

// maxPendingEdits bounds the edits that are collected before they are applied.
const maxPendingEdits = 1 << 17

// A Writer applies messages to the relations of one store. It is not safe for concurrent use.
//
// Applying many edits at once is several times faster than applying them one by
// one, so the writer collects the edits of consecutive messages to one relation.
// It flushes them before anything that could observe the difference.
type Writer struct {
	tx *dynamic.Tx // nil outside Update

	// These describe the current relation. The last three are cached from components.
	name       string
	components *Components // nil if it has none
	source     *source
	records    *records
	expiry     *expiry

	// The pending edits are either plain inserts and deletes, or the tuples of puts.
	edits  []bihash.Edit
	stamps []Stamp
	puts   []Put

	counts    Counts
	idleUntil int64 // No relation has anything to expire up to this time.
	scratch   scratch
}

// Counts says how many events had an effect, and how many had none.
type Counts struct{ Changed, Unchanged int }

// NewWriter returns a writer for an empty store.
func NewWriter() *Writer { return &Writer{idleUntil: math.MaxInt64} }

// Update calls write, during which the writer's other methods act on tx. When Update returns,
// all edits have been applied.
func (w *Writer) Update(tx *dynamic.Tx, write func()) Counts {
	w.tx = tx
	w.counts = Counts{}
	w.bind()
	write()
	w.flush()
	w.tx = nil
	w.cache(nil) // Do not keep a relation in memory that is dropped or compacted later.
	return w.counts
}

// Apply applies the events of a message in order, and returns those that the
// relation refuses. Unless the message is atomic, the other events still take effect.
func (w *Writer) Apply(m *Message) []Refusal {
	w.open(m.Relation)
	if m.Advance != nil || m.Atomic {
		if refusal := w.validate(m); refusal != nil {
			return []Refusal{*refusal}
		}
	}
	refusals := w.applyEvents(m)
	if m.Advance != nil {
		w.source = ensure[source](w.writableComponents())
		w.source.advance(m.Advance.To)
	}
	return refusals
}

func (w *Writer) applyEvents(m *Message) []Refusal {
	var refusals []Refusal
	w.edits = slices.Grow(w.edits, len(m.Events))
	for i := 0; i < len(m.Events); i += 1 + int(m.Events[i].Tuples) {
		e := &m.Events[i]
		switch {
		case w.components == nil && e.Op <= events.Delete: // This is the fast path, for plain tuples.
			w.edits = append(w.edits, editOf(e))
		case !w.accepts(e.Op):
			refusals = refuseEvent(refusals, CauseWrongOp, m.Events[i:])
		case e.At == events.BadTime && w.expiry.hasTTL():
			refusals = refuseEvent(refusals, events.CauseBadTime, m.Events[i:])
		default:
			w.applyEvent(m, e, m.Events[i+1:][:e.Tuples])
		}
		if len(w.edits) >= maxPendingEdits {
			w.flush()
		}
	}
	return refusals
}

// applyEvent applies an event that the relation accepts. Only a put has tuples.
func (w *Writer) applyEvent(m *Message, e *events.Event, tuples []events.Event) {
	switch e.Op {
	case events.Insert:
		w.noteOutsideWrite(m)
		w.insert(m, e)
	case events.Delete:
		w.delete(editOf(e))
	case events.DeleteMember, events.DeleteKey:
		w.deleteAll(e)
	case events.Put:
		w.noteOutsideWrite(m)
		w.put(m, e, tuples)
	case events.Clear:
		w.clear()
		if w.expiry != nil && m.Version >= events.Version3 {
			w.expiry.resetPacing()
		}
	default:
		panic(fmt.Sprint("relation: the parser returned the unknown op ", int(e.Op)))
	}
}

// noteOutsideWrite records that a followed relation is being written by someone other than its follower.
func (w *Writer) noteOutsideWrite(m *Message) {
	if w.source == nil || m.Advance != nil || m.Version < events.Version3 {
		return
	}
	if w.source.Position != "" && w.source.EditedAt == 0 {
		w.source.EditedAt = m.Seq
		w.edit(nil)
	}
}

func editOf(e *events.Event) bihash.Edit {
	return bihash.Edit{Member: e.X, Key: e.Y, Delete: e.Op == events.Delete}
}

func (w *Writer) insert(m *Message, e *events.Event) {
	if w.expiry.hasTTL() {
		stamp := w.stamp(m, e.At, 1)
		if stamp == 0 {
			w.count(1, 0)
			return
		}
		w.stamps = append(w.stamps, stamp)
	}
	w.edits = append(w.edits, editOf(e))
}

func (w *Writer) delete(edit bihash.Edit) {
	if w.expiry.hasTTL() {
		w.stamps = append(w.stamps, 0)
	}
	w.edits = append(w.edits, edit)
}

// deleteAll deletes every tuple of a member or a key. That counts as one event.
func (w *Writer) deleteAll(e *events.Event) {
	w.flush()
	deleted := 0
	if w.tx.Has(w.name) {
		w.edit(func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			if e.Op == events.DeleteMember {
				for _, key := range h.KeysOf(e.X) {
					w.delete(bihash.Edit{Member: e.X, Key: key, Delete: true})
				}
			} else {
				for _, member := range h.MembersOf(e.Y) {
					w.delete(bihash.Edit{Member: member, Key: e.Y, Delete: true})
				}
			}
			return moves
		})
		deleted = w.applyPending()
	}
	w.count(1, min(deleted, 1))
}

func (w *Writer) put(m *Message, e *events.Event, tuples []events.Event) {
	if w.records == nil {
		if len(tuples) == 0 { // Removing a record does not create the relation.
			w.count(1, 0)
			return
		}
		w.records = ensure[records](w.writableComponents())
	}
	var stamp Stamp
	if w.expiry.hasTTL() && len(tuples) > 0 {
		stamp = w.stamp(m, e.At, len(tuples))
		if stamp == 0 {
			tuples = nil // The put has already expired, but it still replaces the old record.
		}
	}
	w.puts = append(w.puts, Put{ID: e.X, Tuples: len(tuples), Stamp: stamp})
	for i := range tuples {
		w.edits = append(w.edits, editOf(&tuples[i]))
	}
}

func (w *Writer) clear() {
	w.flush()
	w.count(1, min(w.tx.Tuples(w.name), 1))
	if !w.tx.Has(w.name) {
		return
	}
	var remaining *Components
	if w.components != nil {
		remaining = w.components.transform(component.cleared)
	}
	w.Restore(w.name, bihash.New(), remaining)
}

// Restore creates or replaces a relation. It takes ownership of h and components. components
// may be nil.
func (w *Writer) Restore(name string, h *bihash.Hash, components *Components) {
	w.open(name)
	w.tx.Put(name, h)
	w.cache(components)
	if components != nil {
		w.edit(nil)
	}
	if w.expiry != nil {
		w.idleUntil = min(w.idleUntil, w.expiry.idleUntil(w.records))
	}
}

// Drop removes a relation with its components, and reports whether it existed.
func (w *Writer) Drop(name string) bool {
	w.flush()
	existed := w.tx.Drop(name)
	w.bind()
	return existed
}

// DropAll removes every relation.
func (w *Writer) DropAll() {
	w.flush()
	w.tx.Clear()
	w.bind()
	w.idleUntil = math.MaxInt64
}

// WouldExceed reports whether creating the named relation would raise the number of relations
// above limit.
func (w *Writer) WouldExceed(name string, limit int) bool {
	if w.tx.Len()+1 < limit { // The pending edits can create at most one.
		return false
	}
	w.flush()
	return w.tx.Len() >= limit && !w.tx.Has(name)
}

// open makes the named relation the current one. It need not exist.
func (w *Writer) open(name string) {
	if name == w.name {
		return
	}
	w.flush()
	w.name = name
	w.bind()
}

// bind looks up the components of the current relation.
func (w *Writer) bind() {
	components, _ := w.tx.Annex(w.name).(*Components)
	w.cache(components)
}

func (w *Writer) cache(components *Components) {
	w.components = components
	w.source = find[*source](components)
	w.records = find[*records](components)
	w.expiry = find[*expiry](components)
}

// writableComponents returns the current relation's components for the caller
// to change. It creates the relation if necessary.
func (w *Writer) writableComponents() *Components {
	if w.components == nil {
		w.components = new(Components)
	}
	w.edit(nil)
	return w.components
}

// edit is the only way to change the tuples of a relation that has components. It tells
// the store that the relation has changed, and calls change unless that is nil.
func (w *Writer) edit(change func(*bihash.Hash, []bihash.Move) []bihash.Move) {
	var annex dynamic.Annex
	if w.components != nil {
		annex = w.components
	}
	w.tx.Edit(w.name, annex, change)
	w.cache(w.components) // Compaction may have replaced each component.
}

// flush applies the pending edits, and counts their events.
func (w *Writer) flush() {
	pending := len(w.puts)
	if pending == 0 {
		pending = len(w.edits)
	}
	if pending > 0 {
		w.count(pending, w.applyPending())
	}
}

// applyPending applies the pending edits, and returns the number of events that had an effect.
func (w *Writer) applyPending() (changed int) {
	if w.components == nil {
		changed = w.tx.Apply(w.name, w.edits)
	} else {
		w.edit(func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			moves, changed = w.components.applyEdits(h, changes{edits: w.edits, stamps: w.stamps, puts: w.puts, scratch: &w.scratch}, moves)
			return moves
		})
	}
	// The strings point into message payloads, which should not stay in memory.
	clear(w.edits)
	clear(w.puts)
	w.edits = w.edits[:0]
	w.stamps = w.stamps[:0]
	w.puts = w.puts[:0]
	return changed
}

func (w *Writer) count(all, changed int) {
	w.counts.Changed += changed
	w.counts.Unchanged += all - changed
}
