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

	// Room for apply.
	moves [256]bihash.Move
	keys  [256]bihash.ID
}

func newLive(name string, h *bihash.Hash) *live {
	r := &live{name: name, hash: h}
	r.recount()
	return r
}

func (r *live) recount() {
	r.hubs, r.degrees = heap.Heap{}, histogram{}
	for key, degree := range r.hash.Degrees() {
		r.move(bihash.Move{Key: key, To: degree})
	}
}

// apply returns the number of edits that changed something.
func (r *live) apply(edits []bihash.Edit) (changed int) {
	for len(edits) > 0 { // slices.Chunk would move a caller's edits to the heap.
		n := min(len(edits), len(r.moves))
		moves := r.hash.Apply(edits[:n], r.moves[:0])
		for i, m := range moves {
			r.keys[i] = m.Key
		}
		r.hubs.Prefetch(r.keys[:len(moves)])
		for _, m := range moves {
			r.move(m)
		}
		changed, edits = changed+len(moves), edits[n:]
	}
	if changed > 0 {
		r.frozen = nil
		if r.hash.Compact() {
			r.recount()
		}
	}
	return changed
}

func (r *live) move(m bihash.Move) {
	switch {
	case m.From == 0:
		r.hubs.Insert(m.Key, uint32(m.To))
	case m.To == 0:
		r.hubs.Remove(m.Key)
	case m.To > m.From:
		r.hubs.Raise(m.Key, uint32(m.To))
	default:
		r.hubs.Lower(m.Key, uint32(m.To))
	}
	r.degrees.move(m.Key, m.From, m.To)
}

func (r *live) freeze() *Relation {
	if r.frozen == nil {
		view := r.hash.View()
		hub, degree, _ := r.hubs.Top()
		r.frozen = &Relation{View: view, hub: hub, maxDegree: int(degree), degrees: r.degrees.freeze(view.Keys(), int(degree))}
	}
	return r.frozen
}
