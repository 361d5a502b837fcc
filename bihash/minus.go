package bihash

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// Minus yields the tuples that other lacks, as ids of v. For two views of one
// hash it passes over all the storage that they share, so it takes time in
// proportion to the writes between them, not to their size.
func (v *View) Minus(other *View) iter.Seq2[ID, ID] {
	return func(yield func(member, key ID) bool) {
		for member, key := range v.renumbered(other) {
			if !other.holds(v, member, key) && !yield(member, key) {
				return
			}
		}
	}
}

// holds reports whether v has a tuple that is given as ids of other.
func (v *View) holds(other *View, member, key ID) bool {
	if key = v.keys.values.translate(&other.keys.values, key); key == noID {
		return false
	}
	member = v.members.values.translate(&other.members.values, member)
	return member != noID && v.members.sets.contains(member, key)
}

// translate returns the id of the value that has an id in other. It is usually the same.
func (d *dictionary) translate(other *dictionary, id ID) ID {
	v := other.texts.get(id)
	if v.bytes != "" && d.texts.get(id) == v { // An unused id reads as empty.
		return id
	}
	return d.lookUp(v)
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
// pages, and those whose long items differ. compare gives a bit for each
// place that differs in an id's page.
func differingIDs[P page | textPage, L *tree | string](pages, otherPages *cow.Vector[*P], long, otherLong *cow.Vector[L], compare func(ID) uint32) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for numbers := range slices.Chunk(slices.Collect(cow.Differing(pages, otherPages)), stride/2) {
			both := make([]*P, 0, stride)
			for _, n := range numbers {
				both = append(both, pages.Get(n), otherPages.Get(n))
			}
			prefetch.Each(both)
			for _, n := range numbers {
				for left := compare(n * pageIDs); left != 0; left &= left - 1 {
					if !yield(n*pageIDs + ID(bits.TrailingZeros32(left))) {
						return
					}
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
