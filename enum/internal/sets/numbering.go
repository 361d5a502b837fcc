package sets

import (
	"math/bits"
	"slices"
)

// A Numbering is a hash table that assigns the numbers 1, 2, … to ids in the order in
// which they arrive. Its memory depends on how many ids it holds, whereas that of a
// bitset or an array depends on the largest id.
type Numbering struct {
	// IDs has the id of each number. The first entry is not used.
	IDs   []id
	slots []uint32 // open addressing; each holds a number, or 0 if it is empty
	shift int
}

// Reset empties the table, and gives it the capacity for n ids.
func (t *Numbering) Reset(n int) {
	size := bits.Len(uint(2*n + 2))
	t.slots, t.shift = slices.Grow(t.slots[:0], 1<<size)[:1<<size], 64-size
	clear(t.slots)
	t.IDs = slices.Grow(t.IDs[:0], n+1)[:1]
}

func (t *Numbering) slot(x id) *uint32 {
	const golden = 0x9e3779b97f4a7c15
	at := int(uint64(x) * golden >> t.shift)
	for t.slots[at] != 0 && t.IDs[t.slots[at]] != x {
		at = (at + 1) & (len(t.slots) - 1)
	}
	return &t.slots[at]
}

// Number returns the number of an id, and assigns the next one if it has none.
func (t *Numbering) Number(x uint32) uint32 {
	slot := t.slot(x)
	if *slot == 0 {
		*slot, t.IDs = uint32(len(t.IDs)), append(t.IDs, x)
	}
	return *slot
}

// Find returns the number of an id, or 0 if it has none.
func (t *Numbering) Find(x uint32) uint32 { return *t.slot(x) }
