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
	if v.owner != now {
		v.owner, v.branches = now, slices.Clone(v.branches)
	}
	at := int(i >> (leafBits + branchBits))
	for at >= len(v.branches) {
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
	l := i >> leafBits % branchSize
	if b.owned&(1<<l) == 0 {
		fresh := new([leafSize]T)
		if b.leaves[l] != nil {
			*fresh = *b.leaves[l]
		}
		b.leaves[l] = fresh
		b.owned |= 1 << l
	}
	return &b.leaves[l][i%leafSize]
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
