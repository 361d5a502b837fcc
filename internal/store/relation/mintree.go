package relation

import "math"

// noMinimum is the lower bound of a slot that holds nothing.
const noMinimum = math.MaxUint64

// A minTree keeps a lower bound on the numbers in each of many slots, and finds
// the slots whose bound is small without looking at the others.
//
// Level 0 has an entry for each slot. An entry of each higher level is the minimum
// of minTreeFanOut entries below it, so the last level has a single entry. Levels
// grow on demand, and a missing entry counts as noMinimum.
//
// A bound is lowered at once when a smaller number arrives, but it is raised only
// by visitUpTo. The tree is not copy-on-write: only the writer may use it.
type minTree [9][]uint64

const minTreeFanOut = 16

// minimum returns a lower bound on all slots.
func (t *minTree) minimum() uint64 { return entryAt(t[len(t)-1], 0) }

// of returns the bound of one slot.
func (t *minTree) of(slot uint32) uint64 { return entryAt(t[0], slot) }

// rootOnly returns a tree for a snapshot, on which only minimum may be called.
func (t *minTree) rootOnly() (root minTree) {
	root[len(root)-1] = []uint64{t.minimum()}
	return root
}

// lower makes the bound of a slot at most n.
func (t *minTree) lower(slot uint32, n uint64) {
	for level := range t {
		if n >= entryAt(t[level], slot) {
			return
		}
		for int(slot) >= len(t[level]) {
			t[level] = append(t[level], noMinimum)
		}
		t[level][slot] = n
		slot /= minTreeFanOut
	}
}

func entryAt(level []uint64, i uint32) uint64 {
	if int(i) < len(level) {
		return level[i]
	}
	return noMinimum
}

// visitUpTo calls visit for each slot whose bound is at most limit. visit returns the slot's new bound.
func (t *minTree) visitUpTo(limit uint64, visit func(slot uint32) uint64) {
	t.visitLevel(len(t)-1, 0, limit, visit)
}

// visitLevel visits the sibling entries that begin at first, and returns their new minimum.
func (t *minTree) visitLevel(level, first int, limit uint64, visit func(uint32) uint64) uint64 {
	minimum := uint64(noMinimum)
	entries := t[level]
	for i := first; i < min(first+minTreeFanOut, len(entries)); i++ {
		switch {
		case entries[i] > limit:
		case level == 0:
			entries[i] = visit(uint32(i))
		default:
			entries[i] = t.visitLevel(level-1, i*minTreeFanOut, limit, visit)
		}
		minimum = min(minimum, entries[i])
	}
	return minimum
}
