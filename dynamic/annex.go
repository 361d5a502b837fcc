package dynamic

import "github.com/costar-db/costar/bihash"

// An Annex is what a writer keeps beside a relation's tuples, such as their
// times. It is part of every snapshot, and may refer to tuples by their ids.
type Annex interface {
	// Freeze returns the annex as it is now, for a snapshot.
	Freeze() Annex
	// Renumber is told that the ids of a view have moved up, in their order, to close all gaps.
	Renumber(before *bihash.View)
	// IsShrinking reports whether more deletes are at hand, after which renumbering will cost less.
	IsShrinking() bool
}

// Annex returns the relation's annex, or nil.
func (r *Relation) Annex() Annex { return r.annex }

// Edit gives a relation an annex, creating the relation if need be, and lets
// edit change both. That appends to moves all that it does to the hash. It may be nil.
func (tx *Tx) Edit(relation string, annex Annex, edit func(h *bihash.Hash, moves []bihash.Move) []bihash.Move) {
	if tx.find(relation) == nil {
		tx.Put(relation, bihash.New())
	}
	r := tx.recent
	if r.annex, r.frozen = annex, nil; edit == nil {
		return
	}
	tx.moves = edit(r.hash, tx.moves[:0])
	r.follow(tx.moves)
	r.compact()
}

// Tuples returns the number of a relation's tuples.
func (tx *Tx) Tuples(relation string) int {
	if r := tx.find(relation); r != nil {
		return r.hash.Len()
	}
	return 0
}

func (r *live) compact() {
	if r.annex == nil {
		if r.hash.Compact() {
			r.recount()
		}
	} else if before := *r.hash; !r.annex.IsShrinking() && r.hash.Compact() {
		r.recount()
		r.annex.Renumber(before.View())
	}
}
