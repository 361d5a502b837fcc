// Package cow implements a sparse copy-on-write array.
//
// Time is divided into epochs, and every node records the epoch in which it was
// allocated. To take a snapshot, the writer copies the [Vector] struct and starts
// a new epoch. From then on it copies each older node before it changes it, so
// the snapshot never changes, and can be read by other goroutines without locks.
package cow

import (
	"iter"
	"slices"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/tuning"
)

// An Epoch numbers the period between two snapshots. A node may be changed in
// place only during the epoch in which it was allocated.
type Epoch uint64

// never is an epoch that no writer reaches. A node that has it is always copied.
const never = ^Epoch(0)

const (
	leafBits = 6
	// LeafSize is the number of items in a leaf. They are contiguous in memory,
	// and are copied together.
	LeafSize   = 1 << leafBits
	branchBits = 6
	branchSize = 1 << branchBits
	// itemsPerBranch is the number of items under one branch.
	itemsPerBranch = branchSize * LeafSize
)

// A Vector is a sparse copy-on-write array in which unset items are zero. The zero
// value is empty. A vector of which no snapshot is taken can stay in epoch 0.
//
// It is a tree of fixed depth, indexed by three fields of an item's index:
//
//	index:   | 20 bits        | 6 bits           | 6 bits      |
//	           branches[...] -> branch.leaves[...] -> leaf[...]
//
// No branch is nil. A leaf is nil until one of its items is set.
type Vector[T any] struct {
	owner    Epoch // the epoch in which the branches slice was allocated
	branches []*branch[T]
}

type branch[T any] struct {
	owner Epoch
	// owned has a bit for each leaf that was allocated in the epoch owner. Keeping
	// this here, and not in the leaves, saves the writer a cache miss.
	owned  uint64
	leaves [branchSize]*[LeafSize]T
}

// Leaf returns the leaf that holds item i, or nil if none of its items was ever set.
func (v *Vector[T]) Leaf(i uint32) *[LeafSize]T {
	if branches, at := v.branches, uint(i>>(leafBits+branchBits)); at < uint(len(branches)) {
		return branches[at].leaves[i>>leafBits%branchSize]
	}
	return nil
}

// LeafPointer returns the address of the pointer that [Vector.Leaf] would return,
// so that it can be prefetched. Item i, or a later one, must have been set.
func (v *Vector[T]) LeafPointer(i uint32) **[LeafSize]T {
	b := v.branches[i>>(leafBits+branchBits)]
	// This is &b.leaves[...] without the nil check, whose load would miss the cache.
	// It is safe because no branch is nil and the index is below branchSize.
	return (**[LeafSize]T)(unsafe.Add(unsafe.Pointer(b), unsafe.Offsetof(b.leaves)+uintptr(i>>leafBits%branchSize)*unsafe.Sizeof(b)))
}

// Get returns item i.
func (v *Vector[T]) Get(i uint32) (item T) {
	// Repeating the code of Leaf here keeps the callers of Get small enough to inline.
	if at := uint(i >> (leafBits + branchBits)); at < uint(len(v.branches)) {
		if leaf := v.branches[at].leaves[i>>leafBits%branchSize]; leaf != nil {
			return leaf[i%LeafSize]
		}
	}
	return
}

// At returns the address of item i for reading. If the item has no leaf, it
// returns the argument zero instead.
func (v *Vector[T]) At(i uint32, zero *T) *T {
	if leaf := v.Leaf(i); leaf != nil {
		return &leaf[i%LeafSize]
	}
	return zero
}

// Edit returns the address of item i for writing. It first copies each node on the path to
// the item, if a snapshot can see that node.
func (v *Vector[T]) Edit(now Epoch, i uint32) *T {
	at, l := uint(i>>(leafBits+branchBits)), i>>leafBits%branchSize
	if at < uint(len(v.branches)) {
		// An owned leaf is never nil. The explicit test keeps the compiler from
		// checking that with a load from the leaf, which would miss the cache.
		if b := v.branches[at]; b.owner == now && b.owned&(1<<l) != 0 && b.leaves[l] != nil {
			return &b.leaves[l][i%LeafSize]
		}
	}
	return &v.copyLeaf(now, at, l)[i%LeafSize]
}

// IsEmpty reports whether no item was ever set.
func (v *Vector[T]) IsEmpty() bool { return len(v.branches) == 0 }

// IsSmall reports whether the vector has few enough items to stay in the CPU cache.
func (v *Vector[T]) IsSmall() bool { return len(v.branches)*itemsPerBranch <= tuning.CachedVectorItems }

// copyLeaf replaces leaf l of v.branches[at] with a copy that belongs to the current
// epoch. It copies the nodes above the leaf too, unless they already belong to it.
func (v *Vector[T]) copyLeaf(now Epoch, at uint, l uint32) *[LeafSize]T {
	if v.owner != now {
		v.owner, v.branches = now, slices.Clone(v.branches)
	}
	if at >= uint(len(v.branches)) {
		// The new entries share one empty branch, so that readers never meet nil.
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

// Differing yields the indexes at which two vectors differ. It skips the branches
// and leaves that they share, so comparing two snapshots of one vector is cheap.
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
