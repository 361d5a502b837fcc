package dynamic

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/heap"
)

// live is a relation as the writer holds it: the paper's Preprocess and Update
// for the dynamic algorithm.
//
// The paper keeps each key's weight degreeᵏ in the heap and their sum in one
// counter. Here the heap is keyed by degree and a histogram of degrees stands
// for the sum, which serves every k and keeps big integers off the update path.
type live struct {
	name    string
	hash    *bihash.Hash
	hubs    heap.Heap
	degrees histogram
	frozen  *Relation // nil after a change
}

func newLive(name string, h *bihash.Hash) *live {
	r := &live{name: name, hash: h}
	r.recount()
	return r
}

func (r *live) recount() {
	r.hubs, r.degrees = heap.Heap{}, histogram{}
	keys := r.hash.View().Keys()
	for key := range keys.IDs() {
		degree := keys.Degree(key)
		r.hubs.Insert(key, uint32(degree))
		r.degrees.move(key, 0, degree)
	}
}

func (r *live) insert(x, y string) bool {
	key, degree, changed := r.hash.Insert(x, y)
	if !changed {
		return false
	}
	if degree == 1 {
		r.hubs.Insert(key, 1)
	} else {
		r.hubs.Raise(key, uint32(degree))
	}
	r.degrees.move(key, degree-1, degree)
	r.frozen = nil
	return true
}

func (r *live) delete(x, y string) bool {
	key, degree, changed := r.hash.Delete(x, y)
	if !changed {
		return false
	}
	if degree == 0 {
		r.hubs.Remove(key)
	} else {
		r.hubs.Lower(key, uint32(degree))
	}
	r.degrees.move(key, degree+1, degree)
	r.frozen = nil
	if r.hash.Compact() {
		r.recount()
	}
	return true
}

func (r *live) freeze() *Relation {
	if r.frozen == nil {
		view := r.hash.View()
		hub, degree, _ := r.hubs.Top()
		r.frozen = &Relation{View: view, hub: hub, maxDegree: int(degree), degrees: r.degrees.freeze(view.Keys(), int(degree))}
	}
	return r.frozen
}
