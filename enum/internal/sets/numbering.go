package sets

import (
	"math/bits"
	"slices"
)

// A Numbering is a hash table that numbers ids from 1, as they come. Its memory
// depends on how many it holds, where that of a bitset or an array depends on
// the greatest.
type Numbering struct {
	// IDs has the id of each number. The first entry is not used.
	IDs   []id
	slots []uint32 // numbers, or 0
	shift int
}

// Reset empties the table, and makes room for n ids.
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

// Number returns an id's number, and gives it the next if it has none.
func (t *Numbering) Number(x uint32) uint32 {
	slot := t.slot(x)
	if *slot == 0 {
		*slot, t.IDs = uint32(len(t.IDs)), append(t.IDs, x)
	}
	return *slot
}

// Find returns an id's number, or 0.
func (t *Numbering) Find(x uint32) uint32 { return *t.slot(x) }
