package dynamic

import (
	"strings"

	"github.com/costar-db/costar/bihash"
)

// A Tx writes to a store during [Store.Update]. It copies the strings that it
// keeps. A relation exists from its first insert until it is dropped.
type Tx struct {
	relations map[string]*live
	recent    *live       // spares a lookup while writes stay with one relation
	keys      []bihash.ID // room for Prefetch
}

func (tx *Tx) find(relation string) *live {
	if tx.recent == nil || tx.recent.name != relation {
		tx.recent = tx.relations[relation]
	}
	return tx.recent
}

// Insert gives key y to member x, and reports whether that changed anything.
func (tx *Tx) Insert(relation, x, y string) bool {
	if tx.find(relation) == nil {
		tx.Put(relation, bihash.New())
	}
	return tx.recent.insert(x, y)
}

// Delete takes key y from member x, and reports whether that changed anything.
func (tx *Tx) Delete(relation, x, y string) bool {
	r := tx.find(relation)
	return r != nil && r.delete(x, y)
}

// Prefetch announces tuples that are about to be inserted or deleted. It changes
// no result, but for a few dozen at a time it overlaps their cache misses, which
// makes updates to a large relation several times as fast.
func (tx *Tx) Prefetch(relation string, tuples []bihash.Tuple) {
	if r := tx.find(relation); r != nil {
		tx.keys = r.hash.Prefetch(tuples, tx.keys[:0])
		r.hubs.Prefetch(tx.keys)
	}
}

// DeleteMember deletes all tuples of member x, and returns their number.
func (tx *Tx) DeleteMember(relation, x string) int {
	r := tx.find(relation)
	if r == nil {
		return 0
	}
	keys := r.hash.KeysOf(x)
	for _, y := range keys {
		r.delete(x, y)
	}
	return len(keys)
}

// DeleteKey deletes all tuples of key y, and returns their number.
func (tx *Tx) DeleteKey(relation, y string) int {
	r := tx.find(relation)
	if r == nil {
		return 0
	}
	members := r.hash.MembersOf(y)
	for _, x := range members {
		r.delete(x, y)
	}
	return len(members)
}

// Has reports whether a relation exists.
func (tx *Tx) Has(relation string) bool { return tx.find(relation) != nil }

// Len returns the number of relations.
func (tx *Tx) Len() int { return len(tx.relations) }

// Put creates or replaces a relation with the tuples of h, which the store
// takes over.
func (tx *Tx) Put(relation string, h *bihash.Hash) {
	tx.recent = newLive(strings.Clone(relation), h)
	tx.relations[tx.recent.name] = tx.recent
}

// Drop removes a relation, and reports whether it existed.
func (tx *Tx) Drop(relation string) bool {
	existed := tx.Has(relation)
	delete(tx.relations, relation)
	tx.recent = nil
	return existed
}

// Clear drops all relations.
func (tx *Tx) Clear() {
	clear(tx.relations)
	tx.recent = nil
}
