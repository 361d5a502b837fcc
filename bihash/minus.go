package bihash

import (
	"iter"

	"github.com/costar-db/costar/internal/kernel/cow"
)

// Minus yields the tuples that other lacks, as ids of v. For two views of one
// hash it passes over all the storage that they share, so it takes time in
// proportion to the writes between them, not to their size.
func (v *View) Minus(other *View) iter.Seq2[ID, ID] {
	return func(yield func(member, key ID) bool) {
		for member, key := range v.renumbered(other) {
			if !other.contains(v.members.values.texts.get(member), v.keys.values.texts.get(key)) && !yield(member, key) {
				return
			}
		}
	}
}

// renumbered yields, once each, the tuples that other does not hold under the
// same two ids.
func (v *View) renumbered(other *View) iter.Seq2[ID, ID] {
	sameMember := func(id ID) bool { return v.members.values.texts.get(id) == other.members.values.texts.get(id) }
	return func(yield func(member, key ID) bool) {
		for member := range v.members.values.texts.differing(&other.members.values.texts) {
			for key := range v.members.Neighbors(member) {
				if !yield(member, key) {
					return
				}
			}
		}
		for member := range v.members.sets.differing(&other.members.sets) {
			lacks := func(key ID) bool { return other.members.sets.contains(member, key) || yield(member, key) }
			if sameMember(member) && !v.members.sets.eachUnshared(member, &other.members.sets, lacks) {
				return
			}
		}
		for key := range v.keys.values.texts.differing(&other.keys.values.texts) {
			for member := range v.keys.Neighbors(key) {
				if sameMember(member) && other.members.sets.contains(member, key) && !yield(member, key) {
					return
				}
			}
		}
	}
}

// differingIDs yields, once each, the ids that are not the same in two lists of
// pages, and those whose long items differ.
func differingIDs[P *page | *textPage, L *tree | string](pages, otherPages *cow.Vector[P], long, otherLong *cow.Vector[L], same func(ID) bool) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for p := range cow.Differing(pages, otherPages) {
			for i := range ID(pageIDs) {
				if id := p*pageIDs + i; !same(id) && !yield(id) {
					return
				}
			}
		}
		for id := range cow.Differing(long, otherLong) {
			if same(id) && !yield(id) {
				return
			}
		}
	}
}

// eachUnshared visits id's neighbours, but for those in tree nodes that other
// shares, until visit returns false.
func (s *sets) eachUnshared(id ID, other *sets, visit func(ID) bool) bool {
	theirs := other.long.Get(id)
	var walk func(t *tree) bool
	walk = func(t *tree) bool {
		switch {
		case t == nil || theirs.holds(t):
			return true
		case t.isLeaf():
			return all(t.ids, visit)
		default:
			return all(t.children, walk)
		}
	}
	return all(s.page(id).set(id), visit) && walk(s.long.Get(id))
}

func all[T ID | *tree](items []T, ok func(T) bool) bool {
	for _, item := range items {
		if !ok(item) {
			return false
		}
	}
	return true
}
