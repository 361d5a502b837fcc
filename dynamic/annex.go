package dynamic

import (
	"iter"

	"github.com/costar-db/costar/bihash"
)

// An Annex is extra state that a writer attaches to a relation, such as the time
// of each tuple. Snapshots include it, and it may refer to tuples by their ids.
// It is a low-level hook for the daemon. Most programs do not need it.
//
// [Store.Tidy] skips a relation that has an annex, unless its frozen form also has
// the following method, which returns a live copy that uses the compacted ids:
//
//	Renumbered(before *bihash.View) Annex
type Annex interface {
	// Freeze returns an immutable copy of the annex, for a snapshot.
	Freeze() Annex
	// Renumber is called after the relation has been compacted. Each id that was
	// in use in before has been replaced by its rank among those ids.
	Renumber(before *bihash.View)
	// IsShrinking reports whether many more deletes are about to follow.
	// Compaction waits for them, because it is cheaper afterwards.
	IsShrinking() bool
}

// Annex returns the relation's frozen annex, or nil if it has none. It is low-level: see [Annex].
func (r *Relation) Annex() Annex { return r.annex }

// Annex returns a relation's live annex, or nil if it has none. It is low-level: see [Annex].
func (tx *Tx) Annex(relation string) Annex {
	if r := tx.find(relation); r != nil {
		return r.annex
	}
	return nil
}

// Annexes yields each relation that has an annex, in no particular order. It is low-level: see [Annex].
func (tx *Tx) Annexes() iter.Seq2[string, Annex] {
	return func(yield func(string, Annex) bool) {
		for name, r := range tx.relations {
			if r.annex != nil && !yield(name, r.annex) {
				return
			}
		}
	}
}

// Edit sets a relation's annex, and creates the relation if necessary. It then
// calls edit, unless that is nil, to change the tuples and the annex together.
// edit must append a move for every change that it makes to h, and return the moves.
// It is low-level: see [Annex].
func (tx *Tx) Edit(relation string, annex Annex, edit func(h *bihash.Hash, moves []bihash.Move) []bihash.Move) {
	r := tx.findOrCreate(relation)
	r.annex = annex
	r.frozen = nil
	if edit == nil {
		return
	}
	tx.moves = edit(r.hash, tx.moves[:0])
	r.updateDegrees(tx.moves)
	r.compact()
}
