// Package cow is a sparse array that is copied on write.
package cow

import (
	"iter"
	"slices"
	"unsafe"
)

// An Epoch is the time between two views. A node may be changed in place only
// in the epoch that made it.
type Epoch uint64

const never = ^Epoch(0)

const (
	leafBits = 6
	// LeafSize is the number of items that are copied together.
	LeafSize   = 1 << leafBits
	branchBits = 6
	branchSize = 1 << branchBits
	// BranchItems is the number of items under one branch.
	BranchItems = branchSize * LeafSize
)

// A Vector is a sparse copy-on-write array in which unset items are zero.
// Copying the struct and starting a new epoch freezes the copy. One that is
// never copied can stay in epoch 0.
type Vector[T any] struct {
	owner    Epoch // of branches
	branches []*branch[T]
}

type branch[T any] struct {
	owner Epoch
	// owned has a bit for each leaf made in the owner's epoch. Keeping it
	// here spares the writer a cache miss in the leaf.
	owned  uint64
	leaves [branchSize]*[LeafSize]T
}

// Leaf returns the items around item i, or nil if none of them was ever set.
func (v *Vector[T]) Leaf(i uint32) *[LeafSize]T {
	if branches, at := v.branches, uint(i>>(leafBits+branchBits)); at < uint(len(branches)) {
		return branches[at].leaves[i>>leafBits%branchSize]
	}
	return nil
}

// Link returns the place that Leaf would read last, for a prefetch. There must be an item i.
func (v *Vector[T]) Link(i uint32) **[LeafSize]T {
	b := v.branches[i>>(leafBits+branchBits)]
	// Naming the field would check b for nil, with a load that waits for the memory.
	return (**[LeafSize]T)(unsafe.Add(unsafe.Pointer(b), unsafe.Offsetof(b.leaves)+uintptr(i>>leafBits%branchSize)*unsafe.Sizeof(b)))
}

// Get returns item i.
func (v *Vector[T]) Get(i uint32) (item T) {
	// This is Leaf written out, which leaves its callers small enough to inline.
	if at := uint(i >> (leafBits + branchBits)); at < uint(len(v.branches)) {
		if leaf := v.branches[at].leaves[i>>leafBits%branchSize]; leaf != nil {
			return leaf[i%LeafSize]
		}
	}
	return
}

// At returns the place of item i for reading, or zero if it has none.
func (v *Vector[T]) At(i uint32, zero *T) *T {
	if leaf := v.Leaf(i); leaf != nil {
		return &leaf[i%LeafSize]
	}
	return zero
}

// Edit returns the place of item i, having copied whatever a view can see.
func (v *Vector[T]) Edit(now Epoch, i uint32) *T {
	at, l := uint(i>>(leafBits+branchBits)), i>>leafBits%branchSize
	if at < uint(len(v.branches)) {
		// Testing the leaf for nil keeps the compiler from doing so with a load,
		// which would miss the cache.
		if b := v.branches[at]; b.owner == now && b.owned&(1<<l) != 0 && b.leaves[l] != nil {
			return &b.leaves[l][i%LeafSize]
		}
	}
	return &v.own(now, at, l)[i%LeafSize]
}

// IsEmpty reports whether no item was ever set.
func (v *Vector[T]) IsEmpty() bool { return len(v.branches) == 0 }

// IsSmall reports whether the vector has few enough items to stay in the cache.
func (v *Vector[T]) IsSmall() bool { return len(v.branches) <= 1 }

// own replaces leaf l of a branch with a copy.
func (v *Vector[T]) own(now Epoch, at uint, l uint32) *[LeafSize]T {
	if v.owner != now {
		v.owner, v.branches = now, slices.Clone(v.branches)
	}
	if at >= uint(len(v.branches)) {
		// Branches that are passed over share an empty one, which spares readers a test.
		v.branches = append(v.branches, slices.Repeat([]*branch[T]{{owner: never}}, int(at)+1-len(v.branches))...)
	}
	b := v.branches[at]
	if b.owner != now {
		b = &branch[T]{owner: now, leaves: b.leaves}
		v.branches[at] = b
	}
	leaf := new([LeafSize]T)
	if b.leaves[l] != nil {
		*leaf = *b.leaves[l]
	}
	b.leaves[l] = leaf
	b.owned |= 1 << l
	return leaf
}

// Differing yields the indexes at which two vectors differ, passing over the
// branches and leaves that they share.
func Differing[T comparable](v, other *Vector[T]) iter.Seq[uint32] {
	var absent branch[T]
	branchOf := func(v *Vector[T], at int) *branch[T] {
		if at < len(v.branches) {
			return v.branches[at]
		}
		return &absent
	}
	return func(yield func(uint32) bool) {
		for at := range max(len(v.branches), len(other.branches)) {
			a, b := branchOf(v, at), branchOf(other, at)
			for l := 0; a != b && l < branchSize; l++ {
				if a.leaves[l] == b.leaves[l] {
					continue
				}
				first := uint32(at<<branchBits+l) << leafBits
				for i := range uint32(LeafSize) {
					if v.Get(first+i) != other.Get(first+i) && !yield(first+i) {
						return
					}
				}
			}
		}
	}
}
