package bihash

import "iter"

// Minus yields the tuples that other lacks, as ids of v. For two views of one
// hash it passes over all the storage that they share, so it takes time in
// proportion to the writes between them, not to their size.
func (v *View) Minus(other *View) iter.Seq2[ID, ID] {
	return func(yield func(member, key ID) bool) {
		for member, key := range v.renumbered(other) {
			if !other.Contains(v.members.Value(member), v.keys.Value(key)) && !yield(member, key) {
				return
			}
		}
	}
}

// renumbered yields, once each, the tuples that other does not hold under the
// same two ids.
func (v *View) renumbered(other *View) iter.Seq2[ID, ID] {
	sameMember := func(id ID) bool { return v.members.Value(id) == other.members.Value(id) }
	return func(yield func(member, key ID) bool) {
		for member := range v.members.values.texts.differing(&other.members.values.texts) {
			for key := range v.members.Neighbors(member) {
				if !yield(member, key) {
					return
				}
			}
		}
		for member := range v.members.sets.differing(&other.members.sets.rows) {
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
	return all(s.short(id), visit) && walk(s.long.Get(id))
}

func all[T ID | *tree](items []T, ok func(T) bool) bool {
	for _, item := range items {
		if !ok(item) {
			return false
		}
	}
	return true
}
