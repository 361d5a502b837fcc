package sets

// A Table maps each index below a bound to a number, which is at first zero. Its
// memory is in proportion to the numbers that have been set: it is a map while they
// are few, and then becomes an array.
type Table struct {
	bound  int
	sparse map[uint32]uint32
	dense  []uint32
}

// NewTable returns a table of zeros for the indexes below a bound.
func NewTable(bound int) Table { return Table{bound: bound, sparse: map[uint32]uint32{}} }

// Get returns the number at an index.
func (t *Table) Get(i uint32) uint32 {
	if t.dense != nil {
		return t.dense[i]
	}
	return t.sparse[i]
}

// Set sets the number at an index.
func (t *Table) Set(i, n uint32) {
	if t.dense != nil {
		t.dense[i] = n
	} else {
		t.setSparse(i, n)
	}
}

func (t *Table) setSparse(i, n uint32) {
	// Clearing this many items of an array takes as long as adding one entry to a map.
	const itemsPerEntry = 64
	t.sparse[i] = n
	if len(t.sparse) <= t.bound/itemsPerEntry {
		return
	}
	t.dense = make([]uint32, t.bound)
	for i, n := range t.sparse {
		t.dense[i] = n
	}
	t.sparse = nil
}
