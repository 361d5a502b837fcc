package bihash

import (
	"iter"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// A View is an immutable snapshot of a [Hash]. It is safe for concurrent use. The
// zero value is empty.
type View struct {
	members, keys Side
	tuples        int
}

// Len returns the number of tuples.
func (v *View) Len() int { return v.tuples }

// Members returns the side of the members, whose neighbours are keys.
func (v *View) Members() *Side { return &v.members }

// Keys returns the side of the keys, whose neighbours are members.
func (v *View) Keys() *Side { return &v.keys }

// Contains reports whether member x has key y.
func (v *View) Contains(x, y string) bool {
	var memberBuffer, keyBuffer pack.Buffer
	tuple := [2]lookup{{value: packValue(&memberBuffer, x)}, {value: packValue(&keyBuffer, y)}}
	v.findTuple(&tuple)
	member, key := tuple[0].id, tuple[1].id
	return member != noID && key != noID && v.members.postings.contains(member, key)
}

// All yields the member and the key of each tuple.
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

// Compacted returns a new hash with the same tuples. It shares no memory with v, and
// has little unused capacity. Its ids are in the same order as in v, but have no gaps.
func (v *View) Compacted() *Hash {
	var b Builder
	newKeyIDs := make([]ID, v.keys.Bound())
	for key := range v.keys.IDs() {
		newKeyIDs[key] = b.keys.store(v.keys.values.texts.get(key))
	}
	for old := range v.members.IDs() {
		member := b.members.store(v.members.values.texts.get(old))
		for key := range v.members.Neighbors(old) {
			b.addTuple(member, newKeyIDs[key])
		}
	}
	return b.build()
}
