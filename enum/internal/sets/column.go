package sets

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A Column is a relation that has been copied for one query. Lists has the members of
// each key in ascending order. Keys are numbered from 0, and members keep the ids that
// they have in the snapshot.
type Column struct {
	Lists [][]id
	// Size is the number of different members. All are below Bound.
	Size, Bound int
	// Tuples is the total length of the lists, and Longest the length of the longest.
	Tuples, Longest int
	// Alike, if set, maps each key to the first key that has the same list, in this
	// column and in those that are filled later. Such keys have consecutive ids.
	Alike []id
	// Index returns the inverse of the column, which it builds on first use.
	Index func() *Index
}

// NewColumn returns a column with the given member lists, whose ids must be below bound.
// It does not copy the lists.
func NewColumn(lists [][]uint32, bound int) *Column {
	c := &Column{Lists: lists, Bound: bound}
	c.Index = sync.OnceValue(func() *Index { return NewIndex(c.Lists) })
	marks := BorrowBits(bound)
	seen := Bits(marks.Items)
	for _, list := range lists {
		c.Tuples, c.Longest = c.Tuples+len(list), max(c.Longest, len(list))
		for _, member := range list {
			c.Size += int(^seen[member/64] >> (member % 64) & 1)
			seen[member/64] |= 1 << (member % 64)
		}
	}
	if c.Tuples >= len(seen) {
		clear(seen)
	} else {
		for _, list := range lists {
			seen.Remove(list)
		}
	}
	marks.GiveBack()
	return c
}

// Head implements [Adjacency]. It always returns the whole list.
func (c *Column) Head(key uint32) ([]uint32, int) { return c.Lists[key], len(c.Lists[key]) }

// From implements [Adjacency].
func (c *Column) From(key, low uint32) []uint32 { return AtLeast(c.Lists[key], low) }

// Prefetch implements [Adjacency].
func (c *Column) Prefetch(keys []uint32) {
	q := make(prefetch.Queue, 0, 4*KeysAhead)
	for keys := range slices.Chunk(keys, KeysAhead) {
		for _, key := range keys {
			q = prefetch.Append(q, c.Lists[key:][:1])
		}
		q = q.Fetch()
		for _, key := range keys {
			list := c.Lists[key]
			q = prefetch.Append(q, list[:min(len(list), KeysAhead)])
		}
		q = q.Fetch()
	}
}

// Filter returns the column of those members that pass a test.
func (c *Column) Filter(keep func(member uint32) bool) *Column {
	lists, buffer := make([][]id, len(c.Lists)), make([]id, 0, c.Tuples)
	for key, list := range c.Lists {
		from := len(buffer)
		for _, member := range list {
			if keep(member) {
				buffer = append(buffer, member)
			}
		}
		lists[key] = buffer[from:]
	}
	return NewColumn(lists, c.Bound)
}

// KeysAhead is how many keys' lists are prefetched together.
const KeysAhead = 64

// An Index is the inverse of a column: it lists the keys of each member in ascending
// order, in compressed sparse row form. Its arrays cover only the ids from its smallest
// member to its largest.
type Index struct {
	least  id
	starts []uint32 // for each id >= least, where its list starts in keys
	keys   []id
	// ahead has, for each id >= least, the first member with that id or a larger one.
	ahead           []id
	size, MaxDegree int
}

// NewIndex inverts ascending lists, by a counting sort: the keys of a member are the
// positions of the lists that hold it.
func NewIndex(lists [][]uint32) *Index {
	least, end := None, id(0)
	for _, list := range lists {
		if len(list) > 0 {
			least, end = min(least, list[0]), max(end, list[len(list)-1]+1)
		}
	}
	x := newEmptyIndex(least, end)
	for _, list := range lists {
		for _, member := range list {
			x.starts[member-x.least]++
		}
	}
	x.allocate()
	for key, list := range slices.Backward(lists) {
		for _, member := range list {
			x.prepend(member, id(key))
		}
	}
	return x
}

// NewIndexOfSingles is like [NewIndex], but for lists of one member each.
func NewIndexOfSingles(members []uint32) *Index {
	least, end := None, id(0)
	for _, member := range members {
		least, end = min(least, member), max(end, member+1)
	}
	x := newEmptyIndex(least, end)
	for _, member := range members {
		x.starts[member-x.least]++
	}
	x.allocate()
	for key, member := range slices.Backward(members) {
		x.prepend(member, id(key))
	}
	return x
}

// newEmptyIndex returns an index for the members from least up to end. The caller counts
// each member's keys in starts, calls allocate, and then prepends the keys.
func newEmptyIndex(least, end id) *Index {
	least = min(least, end)
	return &Index{least: least, starts: make([]uint32, end-least+1), ahead: make([]id, end-least)}
}

// allocate turns the counts in starts into the positions at which the lists end.
func (x *Index) allocate() {
	next := None
	for i, degree := range slices.Backward(x.starts[:len(x.ahead)]) {
		if degree > 0 {
			next = x.least + id(i)
			x.size++
			x.MaxDegree = max(x.MaxDegree, int(degree))
		}
		x.ahead[i] = next
	}
	total := uint32(0)
	for i, degree := range x.starts {
		total += degree
		x.starts[i] = total
	}
	x.keys = make([]id, total)
}

// prepend puts a key in front of a member's list.
func (x *Index) prepend(member, key id) {
	x.starts[member-x.least]--
	x.keys[x.starts[member-x.least]] = key
}

// Of returns a member's keys.
func (x *Index) Of(member uint32) []uint32 {
	if at := member - x.least; at < id(len(x.ahead)) {
		return x.keys[x.starts[at]:x.starts[at+1]]
	}
	return nil
}

// Head implements [Adjacency]. It always returns the whole list.
func (x *Index) Head(member uint32) ([]uint32, int) { return x.Of(member), len(x.Of(member)) }

// From implements [Adjacency].
func (x *Index) From(member, low uint32) []uint32 { return AtLeast(x.Of(member), low) }

// Len counts the members.
func (x *Index) Len() int { return x.size }

// Next returns the smallest member whose id is at least low.
func (x *Index) Next(low uint32) (uint32, bool) {
	if at := max(low, x.least) - x.least; at < id(len(x.ahead)) {
		return x.ahead[at], true
	}
	return 0, false
}

// Members yields the members, ascending, with their degrees.
func (x *Index) Members(yield func(member uint32, degree int) bool) {
	for member, ok := x.Next(0); ok && yield(member, len(x.Of(member))); {
		member, ok = x.Next(member + 1)
	}
}

// Prefetch does nothing, because an index is read in order.
func (x *Index) Prefetch([]uint32) {}
