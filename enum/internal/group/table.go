package group

// A table has a number for each index below a bound, at first zero. Its memory
// follows the numbers that are set: it is a map until an array pays.
type table struct {
	bound int
	few   map[uint32]uint32
	all   []uint32
}

func newTable(bound int) table { return table{bound: bound, few: map[uint32]uint32{}} }

func (t *table) get(i uint32) uint32 {
	if t.all != nil {
		return t.all[i]
	}
	return t.few[i]
}

func (t *table) set(i, n uint32) {
	if t.all != nil {
		t.all[i] = n
	} else {
		t.setAmongFew(i, n)
	}
}

func (t *table) setAmongFew(i, n uint32) {
	// Clearing this many items of an array takes as long as growing a map by one.
	const itemsPerEntry = 64
	if t.few[i] = n; len(t.few) > t.bound/itemsPerEntry {
		t.all = make([]uint32, t.bound)
		for i, n := range t.few {
			t.all[i] = n
		}
		t.few = nil
	}
}
