package relation

import (
	"iter"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// A Book is a compatibility wrapper around a relation's [Components], which hold its expiry
// state and its records. A released version exposed this API by accident, through the field
// Books of ingest.State. It exists only so that programs written against that release keep
// working. Nothing in costar uses it otherwise, so do not add exported fields or methods.
type Book struct {
	Terms
	components Components
}

// ComponentsOf returns the components behind a book, so that a store can take ownership of them.
func ComponentsOf(b *Book) *Components {
	b.components.setTerms(b.Terms)
	return &b.components
}

// Work is a batch of changes for [Book.Apply]: either plain edits or puts.
type Work struct {
	// Edits holds the plain edits, or else the tuples of all Puts as inserts.
	Edits []bihash.Edit
	// Stamps has the expiry time stamp of each plain edit, if the relation has a ttl.
	Stamps []Stamp
	Puts   []Put
}

// Len returns the number of events.
func (w *Work) Len() int {
	if len(w.Puts) > 0 {
		return len(w.Puts)
	}
	return len(w.Edits)
}

// Reset empties w.
func (w *Work) Reset() { *w = Work{} }

// update runs f on the components. It first copies the exported Terms into the components,
// and afterwards copies the new values back.
func (b *Book) update(f func(*expiry, *records)) {
	components := ComponentsOf(b)
	f(ensure[expiry](components), ensure[records](components))
	b.Terms = components.terms()
}

// read returns the components for reading. It does not change the book, which may be frozen and shared.
func (b *Book) read() (*Components, *expiry, *records) {
	e, r := new(expiry), new(records)
	if found := find[*expiry](&b.components); found != nil {
		*e = *found
	}
	if found := find[*records](&b.components); found != nil {
		r = found
	}
	components := &Components{[]component{e, r}}
	components.setTerms(b.Terms)
	return components, e, r
}

// Records returns the number of records.
func (b *Book) Records() int { return b.components.Stats().Records }

// HasIDs reports whether the relation has a ttl or records. The book then refers to tuples
// by their ids, so every edit must go through [Book.Apply].
func (b *Book) HasIDs() bool { return b.TTL > 0 || b.Records() > 0 }

// Clear forgets the tuples and the source position.
func (b *Book) Clear() {
	b.components = *ComponentsOf(b).transform(component.cleared)
	b.Terms = b.components.terms()
}

// Freeze implements [dynamic.Annex].
func (b *Book) Freeze() dynamic.Annex {
	return &Book{b.Terms, *ComponentsOf(b).transform(component.freeze)}
}

// IsShrinking implements [dynamic.Annex].
func (b *Book) IsShrinking() bool { return b.components.IsShrinking() }

// Renumber implements [dynamic.Annex].
func (b *Book) Renumber(before *bihash.View) { b.components.Renumber(before) }

// Check verifies the book against the relation's tuples.
func (b *Book) Check(v *bihash.View) error {
	components, _, _ := b.read()
	return components.Check(v)
}

// Apply applies w to h and to the book. It appends the changes of key degrees to
// moves, and also returns the number of events that had an effect.
func (b *Book) Apply(h *bihash.Hash, w *Work, moves []bihash.Move) (_ []bihash.Move, changed int) {
	b.update(func(*expiry, *records) {
		moves, changed = b.components.applyEdits(h, changes{edits: w.Edits, stamps: w.Stamps, puts: w.Puts, scratch: new(scratch)}, moves)
	})
	return moves, changed
}

// Admit returns the stamp for an event with the given number of tuples, or false if the event
// is already older than the ttl.
func (b *Book) Admit(at, now int64, tuples int) (stamp Stamp, ok bool) {
	b.update(func(e *expiry, _ *records) { stamp = e.stamp(pacingByVersion[events.Version2], at, now, tuples) })
	return stamp, stamp > 0
}

// Expire deletes from h the tuples that have expired at the time now, until about allowance
// tuples are deleted. It appends the changes of key degrees to moves.
func (b *Book) Expire(h *bihash.Hash, _ *Work, now int64, allowance int, moves []bihash.Move) []bihash.Move {
	b.update(func(e *expiry, r *records) {
		due := e.takeDue(pacingByVersion[events.Version2], r, now, allowance, nil)
		moves = b.components.remove(h, due, new(scratch), moves)
	})
	return moves
}

// SetTTL sets, changes or removes the ttl of the tuples in h.
func (b *Book) SetTTL(h *bihash.Hash, ttl, now int64) {
	b.update(func(e *expiry, r *records) { e.setTTL(h, r, ttl, now) })
}

// DueAfter returns the time after which the tuples with this stamp expire.
func (b *Book) DueAfter(s Stamp) int64 {
	_, e, _ := b.read()
	return e.dueAfter(s)
}

// Due returns a time up to which [Book.Expire] has nothing to do.
func (b *Book) Due() int64 {
	_, e, r := b.read()
	return e.idleUntil(r)
}

// Next returns a time up to which no tuple expires.
func (b *Book) Next() int64 {
	_, e, r := b.read()
	return e.nextExpiry(r)
}

// AllRecords yields the records in no particular order. Each is valid only until the next is yielded.
func (b *Book) AllRecords() iter.Seq[*Record] {
	_, _, r := b.read()
	return r.table.all
}

// RestoreRecord adds a record that [Book.AllRecords] yielded.
func (b *Book) RestoreRecord(record Record) {
	b.update(func(_ *expiry, r *records) { r.table.swap(record, nil) })
}

// Notes returns the numbers that the book keeps for individual tuples. In a relation with
// records, they are the extra reference counts of tuples that occur more than once among the
// records. Otherwise they are the tuples' stamps.
func (b *Book) Notes() (count int, all iter.Seq2[bihash.Pair, uint64]) {
	_, e, r := b.read()
	return notesOf(e, r).count, notesOf(e, r).all()
}

// RestoreNote adds an entry that [Book.Notes] yielded. Call it after all records have been restored.
func (b *Book) RestoreNote(p bihash.Pair, note uint64) {
	b.update(func(e *expiry, r *records) { notesOf(e, r).raise(p, note) })
}

func notesOf(e *expiry, r *records) *tupleMap {
	if r.count() > 0 {
		return &r.extraReferences
	}
	return &e.stamps
}
