package dynamic

import (
	"slices"

	"github.com/costar-db/costar/bihash"
)

// A liveRelation is a relation as the writer holds it. It implements the
// procedures Preprocess and Update of the paper's dynamic algorithm.
//
// The paper keeps each key's weight degreeᵏ in a heap, and the sum of the weights
// in a counter. Here the heap is ordered by degree, and a histogram of degrees
// replaces the sum. That works for every k (the number of joined relations), and keeps big
// integers out of updates.
type liveRelation struct {
	name       string
	hash       *bihash.Hash
	hubs       hubHeap
	degrees    histogram
	annex      Annex
	peakTuples int       // the largest number of tuples since the hash was built
	frozen     *Relation // the result of the last freeze, or nil if there has been a change since
}

func newLiveRelation(name string, h *bihash.Hash) *liveRelation {
	r := &liveRelation{name: name, hash: h}
	r.recount()
	return r
}

// recount rebuilds the heap and the histogram from the tuples.
func (r *liveRelation) recount() {
	r.hubs = hubHeap{}
	r.degrees = histogram{}
	r.peakTuples = r.hash.Len()
	var current nodeMaximum // the maximum of the previous key's heap node
	for key, degree := range r.hash.Degrees() {
		if key/keysPerNode != current.key/keysPerNode {
			r.hubs.set(current.key/keysPerNode, current)
			current = nodeMaximum{}
		}
		current = current.with(key, uint32(degree))
		r.degrees.add(key, degree)
	}
	r.hubs.set(current.key/keysPerNode, current)
}

// apply applies edits, and returns the number that changed something. It reuses *moves as a buffer.
func (r *liveRelation) apply(edits []bihash.Edit, moves *[]bihash.Move) (changed int) {
	const maxBatch = 1 << 17 // This bounds the size of the buffer.
	for batch := range slices.Chunk(edits, maxBatch) {
		*moves = r.hash.Apply(batch, (*moves)[:0])
		r.updateDegrees(*moves)
		changed += len(*moves)
	}
	if changed > 0 {
		r.frozen = nil
		r.compact()
	}
	return changed
}

// updateDegrees brings the heap and the histogram up to date with changes that were made to the hash.
func (r *liveRelation) updateDegrees(moves []bihash.Move) {
	r.peakTuples = max(r.peakTuples, r.hash.Len())
	for _, m := range moves {
		r.hubs.move(r.hash, m)
		r.degrees.move(m.Key, m.From, m.To)
	}
}

// compact renumbers the relation if most of its ids are unused.
func (r *liveRelation) compact() {
	if r.annex == nil {
		if r.hash.Compact() {
			r.recount()
		}
		return
	}
	before := *r.hash // Compact builds a new hash, and leaves the memory of this one as it is.
	if !r.annex.IsShrinking() && r.hash.Compact() {
		r.recount()
		r.annex.Renumber(before.View())
	}
}

// freeze returns the relation as a snapshot holds it.
func (r *liveRelation) freeze() *Relation {
	if r.frozen != nil {
		return r.frozen
	}
	view := r.hash.View()
	hub, degree := r.hubs.top()
	r.frozen = &Relation{View: view, hub: hub, maxDegree: degree, histogram: r.degrees.freeze(view.Keys(), degree)}
	if r.annex != nil {
		r.frozen.annex = r.annex.Freeze()
	}
	return r.frozen
}
