package scan

import (
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A counter has a count for each member, at the member's place. That is its id,
// unless a few members are counted among many: then a hash table gives out places
// that lie together.
type counter struct {
	// counts are all zero between uses.
	counts []uint32
	hashed bool

	table       sets.Numbering
	few, places []uint32
}

// startCounting readies the counter for the members of some entries.
func (t *tallier) startCounting(r *reader, entries int) *counter {
	c := &t.counter
	if c.hashed = r.isFew(entries) && (t.oneRoot || r.Bound > tuning.CachedCounters); !c.hashed {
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

// place gives places to some members, and returns them until the next call.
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

// find is place for members that may have none, and then get one whose count is zero.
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

// name turns places into their members.
func (c *counter) name(places []uint32) {
	for i := 0; c.hashed && i < len(places); i++ {
		places[i] = c.table.IDs[places[i]]
	}
}

// countInto is [sets.Bits.Mark] with counts for marks.
func countInto(counts []uint32, ids, fresh []id, n int) int {
	for _, x := range ids {
		count := counts[x]
		counts[x] = count + 1
		fresh[n] = x
		n += int((uint64(count) - 1) >> 63)
	}
	return n
}
