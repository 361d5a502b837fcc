package bihash

import (
	"iter"
	"math/bits"

	"github.com/costar-db/costar/internal/kernel/cow"
)

// Minus yields the tuples of v that are not in other, as a member id and a key id of
// v. For two views of the same hash it skips all the storage that they share, so its
// time depends on the number of writes between them, and not on their size.
func (v *View) Minus(other *View) iter.Seq2[ID, ID] {
	return func(yield func(member, key ID) bool) {
		for member, key := range v.changedByID(other) {
			if !other.containsTupleOf(v, member, key) && !yield(member, key) {
				return
			}
		}
	}
}

// containsTupleOf reports whether v has the tuple that has the given ids in other.
func (v *View) containsTupleOf(other *View, member, key ID) bool {
	key = v.keys.values.translate(&other.keys.values, key)
	if key == noID {
		return false
	}
	member = v.members.values.translate(&other.members.values, member)
	return member != noID && v.members.postings.contains(member, key)
}

// translate returns the id in d of the value that has the given id in other, or noID.
// The two ids are usually the same.
func (d *dictionary) translate(other *dictionary, id ID) ID {
	v := other.texts.get(id)
	if v.bytes != "" && d.texts.get(id) == v { // An unused id reads as empty.
		return id
	}
	return d.lookUp(v)
}

// changedByID yields, without repeats, each tuple of v that other does not have under the
// same two ids. The view other may still have such a tuple under different ids, because
// ids are reused.
func (v *View) changedByID(other *View) iter.Seq2[ID, ID] {
	sameMember := func(id ID) bool { return v.members.values.texts.get(id) == other.members.values.texts.get(id) }
	return func(yield func(member, key ID) bool) {
		// Yield the tuples of each member id whose text changed.
		for member := range v.members.values.texts.differing(&other.members.values.texts) {
			for key := range v.members.Neighbors(member) {
				if !yield(member, key) {
					return
				}
			}
		}
		// Yield the keys that were added to each member id whose text is unchanged.
		for member := range v.members.postings.differing(&other.members.postings) {
			yieldIfNew := func(key ID) bool { return other.members.postings.contains(member, key) || yield(member, key) }
			if sameMember(member) && !v.members.postings.eachUnshared(member, &other.members.postings, yieldIfNew) {
				return
			}
		}
		// Yield the remaining tuples of each key id whose text changed.
		for key := range v.keys.values.texts.differing(&other.keys.values.texts) {
			for member := range v.keys.Neighbors(key) {
				if sameMember(member) && other.members.postings.contains(member, key) && !yield(member, key) {
					return
				}
			}
		}
	}
}

// differingIDs compares two versions of texts or of postings. It yields an id once if its
// entry differs, either in its page or in the vector long. compare returns a bit for each
// entry that differs in the page of the given id.
func differingIDs[P listPage | textPage, L *tree | string](pages, otherPages *cow.Vector[*P], long, otherLong *cow.Vector[L], compare func(ID) uint32) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for page := range cow.Differing(pages, otherPages) {
			for rest := compare(page * pageIDs); rest != 0; rest &= rest - 1 {
				if !yield(page*pageIDs + ID(bits.TrailingZeros32(rest))) {
					return
				}
			}
		}
		for id := range cow.Differing(long, otherLong) {
			if compare(id)>>(id%pageIDs)&1 == 0 && !yield(id) {
				return
			}
		}
	}
}

// eachUnshared calls visit for the neighbours of id, but skips the tree nodes that other
// has too. If visit returns false, it stops and returns false.
func (s *postings) eachUnshared(id ID, other *postings, visit func(ID) bool) bool {
	theirs := other.long.Get(id)
	var walk func(t *tree) bool
	walk = func(t *tree) bool {
		switch {
		case t == nil || theirs.containsNode(t):
			return true
		case t.isLeaf():
			return all(t.ids, visit)
		default:
			return all(t.children, walk)
		}
	}
	return all(s.page(id).list(id), visit) && walk(s.long.Get(id))
}

// all reports whether ok is true for every item. It stops at the first false.
func all[T ID | *tree](items []T, ok func(T) bool) bool {
	for _, item := range items {
		if !ok(item) {
			return false
		}
	}
	return true
}
