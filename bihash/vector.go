package bihash

import (
	"iter"
	"slices"
)

// An epoch is the time between two views. A node may be changed in place only
// in the epoch that made it.
type epoch uint64

const (
	leafBits   = 6
	leafSize   = 1 << leafBits
	branchBits = 6
	branchSize = 1 << branchBits
)

// A vector is a sparse copy-on-write array in which unset items are zero.
// Copying the struct and starting a new epoch freezes the copy.
type vector[T comparable] struct {
	owner    epoch // of branches
	branches []*branch[T]
}

type branch[T comparable] struct {
	owner epoch
	// owned has a bit for each leaf made in the owner's epoch. Keeping it
	// here spares the writer a cache miss in the leaf.
	owned  uint64
	leaves [branchSize]*[leafSize]T
}

func (v *vector[T]) leaf(i uint32) *[leafSize]T {
	if branches, at := v.branches, uint(i>>(leafBits+branchBits)); at < uint(len(branches)) && branches[at] != nil {
		return branches[at].leaves[i>>leafBits%branchSize]
	}
	return nil
}

func (v *vector[T]) get(i uint32) (item T) {
	if leaf := v.leaf(i); leaf != nil {
		return leaf[i%leafSize]
	}
	return item
}

// at returns the place of item i for reading, or zero if it has none.
func (v *vector[T]) at(i uint32, zero *T) *T {
	if leaf := v.leaf(i); leaf != nil {
		return &leaf[i%leafSize]
	}
	return zero
}

// edit returns the place of item i, having copied whatever a view can see.
func (v *vector[T]) edit(now epoch, i uint32) *T {
	at, l := uint(i>>(leafBits+branchBits)), i>>leafBits%branchSize
	if at < uint(len(v.branches)) {
		// Testing the leaf for nil keeps the compiler from doing so with a load,
		// which would miss the cache.
		if b := v.branches[at]; b != nil && b.owner == now && b.owned&(1<<l) != 0 && b.leaves[l] != nil {
			return &b.leaves[l][i%leafSize]
		}
	}
	return &v.own(now, at, l)[i%leafSize]
}

// own replaces leaf l of a branch with a copy.
func (v *vector[T]) own(now epoch, at uint, l uint32) *[leafSize]T {
	if v.owner != now {
		v.owner, v.branches = now, slices.Clone(v.branches)
	}
	for at >= uint(len(v.branches)) {
		v.branches = append(v.branches, nil)
	}
	b := v.branches[at]
	if b == nil || b.owner != now {
		fresh := &branch[T]{owner: now}
		if b != nil {
			fresh.leaves = b.leaves
		}
		b, v.branches[at] = fresh, fresh
	}
	leaf := new([leafSize]T)
	if b.leaves[l] != nil {
		*leaf = *b.leaves[l]
	}
	b.leaves[l] = leaf
	b.owned |= 1 << l
	return leaf
}

// differing yields the indexes at which two vectors differ, passing over the
// branches and leaves that they share.
func (v *vector[T]) differing(other *vector[T]) iter.Seq[uint32] {
	var absent branch[T]
	branchOf := func(v *vector[T], at int) *branch[T] {
		if at < len(v.branches) && v.branches[at] != nil {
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
				for i := range uint32(leafSize) {
					if v.get(first+i) != other.get(first+i) && !yield(first+i) {
						return
					}
				}
			}
		}
	}
}
