package gather

import "slices"

// MaxItems is the length of the longest list that [Sets.Add] accepts.
const MaxItems = 512

// tableBits gives the hash table twice MaxItems slots, so it is never more than half full.
const tableBits = 10

// Sets removes the duplicates from short lists, and stores the resulting sets one
// after another in a single slice.
type Sets struct {
	items []uint32
	// table is a hash table with linear probing. A slot holds the position of an
	// item in items, plus one. A slot that points into an earlier set counts as
	// empty, so the table need not be cleared between sets.
	table [1 << tableBits]uint32
}

// Reset drops all sets, and reserves capacity for lists with this many items in total.
func (s *Sets) Reset(items int) {
	s.items = slices.Grow(s.items[:0], items+1)
	clear(s.table[:])
}

// Items returns the items of all sets.
func (s *Sets) Items() []uint32 { return s.items }

// Add appends the distinct items of list, in the order of their first occurrence.
// It leaves out skip and the items below low. It returns the new length of
// [Sets.Items].
func (s *Sets) Add(list []uint32, low, skip uint32) int {
	const goldenRatio = 0x9e37_79b1
	setStart := uint32(len(s.items))
	items, table, n := s.items[:cap(s.items)], &s.table, setStart
	for _, item := range list {
		slot := item * goldenRatio >> (32 - tableBits)
		entry := table[slot]
		// Skip the slots that hold other items of this set.
		for oneIf(entry > setStart)&oneIf(items[max(entry, 1)-1] != item) != 0 {
			slot = (slot + 1) % (1 << tableBits)
			entry = table[slot]
		}
		// Whether an item is new cannot be predicted, so there is no branch on it.
		// The item is always written, but only a new one advances n and takes the slot.
		isNew := oneIf(entry <= setStart) & oneIf(item >= low) & oneIf(item != skip)
		items[n] = item
		n += isNew
		table[slot] = entry + (n-entry)*isNew
	}
	s.items = items[:n]
	return len(s.items)
}

// oneIf converts a bool to 0 or 1. The compiler does this without a branch.
func oneIf(b bool) uint32 {
	if b {
		return 1
	}
	return 0
}
