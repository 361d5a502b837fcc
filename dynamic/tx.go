package dynamic

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/bihash"
)

// A Tx writes to a store during [Store.Update]. It copies the strings that it
// keeps. A relation exists from its first insert until it is dropped.
type Tx struct {
	relations map[string]*liveRelation
	recent    *liveRelation  // the relation found last, which saves a map lookup for consecutive writes
	moves     []bihash.Move  // a buffer for Apply and Edit
	one       [1]bihash.Edit // a buffer for a single edit, which would otherwise be allocated
}

func (tx *Tx) find(relation string) *liveRelation {
	if tx.recent == nil || tx.recent.name != relation {
		tx.recent = tx.relations[relation]
	}
	return tx.recent
}

func (tx *Tx) findOrCreate(relation string) *liveRelation {
	if tx.find(relation) == nil {
		tx.Put(relation, bihash.New())
	}
	return tx.recent
}

// Apply makes edits to a relation in order, and returns how many of them changed
// something. For many edits it is faster than Insert and Delete.
func (tx *Tx) Apply(relation string, edits []bihash.Edit) int {
	isInsert := func(e bihash.Edit) bool { return !e.Delete }
	if !tx.Has(relation) && !slices.ContainsFunc(edits, isInsert) {
		return 0
	}
	return tx.findOrCreate(relation).apply(edits, &tx.moves)
}

// Insert adds the tuple of member x and key y, and reports whether that changed anything.
func (tx *Tx) Insert(relation, x, y string) bool {
	return tx.applyOne(relation, bihash.Edit{Member: x, Key: y})
}

// Delete removes the tuple of member x and key y, and reports whether that changed anything.
func (tx *Tx) Delete(relation, x, y string) bool {
	return tx.applyOne(relation, bihash.Edit{Member: x, Key: y, Delete: true})
}

func (tx *Tx) applyOne(relation string, e bihash.Edit) bool {
	tx.one[0] = e
	changed := tx.Apply(relation, tx.one[:])
	clear(tx.one[:])
	return changed > 0
}

// DeleteMember deletes all tuples of member x, and returns their number.
func (tx *Tx) DeleteMember(relation, x string) int {
	var edits []bihash.Edit
	if r := tx.find(relation); r != nil {
		for _, y := range r.hash.KeysOf(x) {
			edits = append(edits, bihash.Edit{Member: x, Key: y, Delete: true})
		}
	}
	return tx.Apply(relation, edits)
}

// DeleteKey deletes all tuples of key y, and returns their number.
func (tx *Tx) DeleteKey(relation, y string) int {
	var edits []bihash.Edit
	if r := tx.find(relation); r != nil {
		for _, x := range r.hash.MembersOf(y) {
			edits = append(edits, bihash.Edit{Member: x, Key: y, Delete: true})
		}
	}
	return tx.Apply(relation, edits)
}

// Has reports whether a relation exists.
func (tx *Tx) Has(relation string) bool { return tx.find(relation) != nil }

// Tuples returns the number of tuples in a relation, or 0 if it does not exist.
func (tx *Tx) Tuples(relation string) int {
	if r := tx.find(relation); r != nil {
		return r.hash.Len()
	}
	return 0
}

// Len returns the number of relations.
func (tx *Tx) Len() int { return len(tx.relations) }

// Put creates or replaces a relation with the tuples of h, which the store
// takes over.
func (tx *Tx) Put(relation string, h *bihash.Hash) {
	tx.recent = newLiveRelation(strings.Clone(relation), h)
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
