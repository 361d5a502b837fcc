package scan

import (
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A counter has a count for each member, in an array. A member's index in that array is
// its place. Usually the place is the member's id. When only a small fraction of the
// members is counted, a hash table assigns consecutive places instead, so that the array
// stays small.
type counter struct {
	// counts are all zero between uses.
	counts []uint32
	hashed bool

	table sets.Numbering
	// few is the array of counts while the table is in use, and places a scratch buffer.
	few, places []uint32
}

// startCounting prepares the counter for lists with the given total number of entries.
func (t *tallier) startCounting(r *reader, entries int) *counter {
	c := &t.counter
	c.hashed = r.isFew(entries) && (t.oneRoot || r.Bound > tuning.CachedCounters)
	if !c.hashed {
		c.counts = r.blankCounts()
		return c
	}
	if len(c.few) <= entries {
		c.few = make([]uint32, 2*entries+1)
	}
	c.table.Reset(entries)
	c.counts = c.few
	return c
}

// place returns the places of some members, and assigns one to each that has none. The
// result is valid until the next call.
func (c *counter) place(members []id) []uint32 {
	if !c.hashed {
		return members
	}
	c.places = c.places[:0]
	for _, member := range members {
		c.places = append(c.places, c.table.Number(member))
	}
	return c.places
}

// find is like place, but assigns nothing. For a member without a place, it returns a
// place whose count is zero.
func (c *counter) find(members []id) []uint32 {
	if !c.hashed {
		return members
	}
	c.places = c.places[:0]
	for _, member := range members {
		c.places = append(c.places, c.table.Find(member))
	}
	return c.places
}

// toMembers replaces each place by its member.
func (c *counter) toMembers(places []uint32) {
	for i := 0; c.hashed && i < len(places); i++ {
		places[i] = c.table.IDs[places[i]]
	}
}

// countInto increments the count of each id. It writes the ids whose count was zero to
// fresh, from position n on, and returns the position after them. It has no branch to
// mispredict.
func countInto(counts []uint32, ids, fresh []id, n int) int {
	for _, x := range ids {
		count := counts[x]
		counts[x] = count + 1
		fresh[n] = x
		n += int((uint64(count) - 1) >> 63)
	}
	return n
}
