package gather

import "slices"

// MostItems can be given to [Sets.Add] at once.
const MostItems = 512

const (
	placeBits = 10 // for twice MostItems
	vector    = 16 // items
)

// Sets makes small sets of lists that have repeats, and lays them end to end.
type Sets struct {
	items []uint32
	// places is a hash table of places in items, plus one. Those in earlier sets count as
	// empty, so it is cleared only for a Reset, and a probe seldom goes on.
	places [1 << placeBits]uint32
}

// Reset drops the sets, and makes room for lists of so many items in all.
func (s *Sets) Reset(items int) {
	s.items = slices.Grow(s.items[:0], items+vector)
	clear(s.places[:])
}

// Items returns those of all sets.
func (s *Sets) Items() []uint32 { return s.items }

// Add appends the set of a list's items from low on, but for skip, in the order in
// which they first come. It returns the new length of [Sets.Items].
func (s *Sets) Add(list []uint32, low, skip uint32) int {
	if n := len(s.items); hasConflict && len(list) <= vector {
		s.items = s.items[:n+distinct((*[vector]uint32)(s.items[n:n+vector]), list, low, skip)]
	} else {
		s.addHashed(list, low, skip)
	}
	return len(s.items)
}

func (s *Sets) addHashed(list []uint32, low, skip uint32) {
	first := uint32(len(s.items))
	items, places, n := s.items[:cap(s.items)], &s.places, first
	for _, item := range list {
		slot := item * 0x9e37_79b1 >> (32 - placeBits)
		after := places[slot]
		for oneIf(after > first)&oneIf(items[max(after, 1)-1] != item) != 0 {
			slot = (slot + 1) % (1 << placeBits)
			after = places[slot]
		}
		isNew := oneIf(after <= first) & oneIf(item >= low) & oneIf(item != skip)
		items[n] = item
		n += isNew
		places[slot] = after + (n-after)*isNew
	}
	s.items = items[:n]
}

// oneIf compiles to no branch.
func oneIf(b bool) uint32 {
	if b {
		return 1
	}
	return 0
}
