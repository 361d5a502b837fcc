package bihash

import (
	"iter"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// A View is an immutable set of tuples, safe for concurrent use. The zero
// value is empty.
type View struct {
	members, keys Side
	tuples        int
}

// Len returns the number of tuples.
func (v *View) Len() int { return v.tuples }

// Members returns the side whose neighbours are keys.
func (v *View) Members() *Side { return &v.members }

// Keys returns the side whose neighbours are members.
func (v *View) Keys() *Side { return &v.keys }

// Contains reports whether member x has key y.
func (v *View) Contains(x, y string) bool {
	var xRoom, yRoom pack.Buffer
	both := [2]lookup{{value: packed(&xRoom, x)}, {value: packed(&yRoom, y)}}
	v.findBoth(&both)
	member, key := both[0].id, both[1].id
	return member != noID && key != noID && v.members.sets.contains(member, key)
}

// All yields each tuple as member and key.
func (v *View) All() iter.Seq2[string, string] {
	return func(yield func(x, y string) bool) {
		for member := range v.members.IDs() {
			x := v.members.Value(member)
			for key := range v.members.Neighbors(member) {
				if !yield(x, v.keys.Value(key)) {
					return
				}
			}
		}
	}
}

// Compacted returns a hash of the same tuples that shares no memory with v and has
// none to spare. Its values are numbered in the same order, without gaps.
func (v *View) Compacted() *Hash {
	var b Builder
	numbers := make([]ID, v.keys.Bound())
	for key := range v.keys.IDs() {
		numbers[key] = b.keys.store(v.keys.values.texts.get(key))
	}
	for old := range v.members.IDs() {
		member := b.members.store(v.members.values.texts.get(old))
		for key := range v.members.Neighbors(old) {
			b.addTuple(member, numbers[key])
		}
	}
	return b.build()
}
