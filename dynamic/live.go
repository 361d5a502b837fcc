package dynamic

import (
	"slices"

	"github.com/costar-db/costar/bihash"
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
	hubs    hubs
	degrees histogram
	annex   Annex
	most    int       // tuples, since the hash was built
	frozen  *Relation // nil after a change
}

func newLive(name string, h *bihash.Hash) *live {
	r := &live{name: name, hash: h}
	r.recount()
	return r
}

func (r *live) recount() {
	r.hubs, r.degrees, r.most = hubs{}, histogram{}, r.hash.Len()
	var first leader // of the node that the last key is in
	for key, degree := range r.hash.Degrees() {
		if key/keysPerNode != first.key/keysPerNode {
			r.hubs.set(first.key/keysPerNode, first)
			first = leader{}
		}
		first = first.with(key, uint32(degree))
		r.degrees.add(key, degree)
	}
	r.hubs.set(first.key/keysPerNode, first)
}

// apply returns the number of edits that changed something.
func (r *live) apply(edits []bihash.Edit, room *[]bihash.Move) (changed int) {
	const atOnce = 1 << 17
	for edits := range slices.Chunk(edits, atOnce) {
		*room = r.hash.Apply(edits, (*room)[:0])
		r.follow(*room)
		changed += len(*room)
	}
	if changed > 0 {
		r.frozen = nil
		r.compact()
	}
	return changed
}

func (r *live) follow(moves []bihash.Move) {
	r.most = max(r.most, r.hash.Len())
	for len(moves) > 0 {
		n := r.hubs.askFor(moves)
		for _, m := range moves[:n] {
			r.move(m)
		}
		moves = moves[n:]
	}
}

func (r *live) move(m bihash.Move) {
	r.hubs.move(r.hash, m)
	r.degrees.move(m.Key, m.From, m.To)
}

func (r *live) freeze() *Relation {
	if r.frozen == nil {
		view := r.hash.View()
		hub, degree := r.hubs.top()
		r.frozen = &Relation{View: view, hub: hub, maxDegree: degree, census: r.degrees.freeze(view.Keys(), degree)}
		if r.annex != nil {
			r.frozen.annex = r.annex.Freeze()
		}
	}
	return r.frozen
}
