package enum

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/sorted"
)

// A column is a relation prepared for one query: each key's members, ascending.
// Keys are numbered from 0, and members keep their ids in the snapshot.
type column struct {
	lists [][]id
	// size counts the different members, which are all below bound.
	size, bound int
	// tuples adds up the lengths of the lists, and longest is the greatest.
	tuples, longest int
	// alike is as in a leg. Keys that are alike share one list.
	alike []id
}

func newColumn(lists [][]id, bound int) *column {
	c := &column{lists: lists, bound: bound}
	marks := wordPool.get(wordsFor(bound))
	seen := bitset(marks.items)
	for _, list := range lists {
		c.tuples, c.longest = c.tuples+len(list), max(c.longest, len(list))
		for _, member := range list {
			c.size += int(^seen[member/64] >> (member % 64) & 1)
			seen.set(member)
		}
	}
	if c.tuples >= len(seen) {
		clear(seen)
	} else {
		for _, list := range lists {
			seen.remove(list)
		}
	}
	wordPool.put(marks)
	return c
}

func (c *column) Head(key id) ([]id, int) { return c.lists[key], len(c.lists[key]) }
func (c *column) From(key, low id) []id   { return atLeast(c.lists[key], low) }
func (c *column) Len() int                { return c.size }
func (c *column) Bound() int              { return c.bound }

func (c *column) leg() *leg { return &leg{members: c, domain: c, tuples: c.tuples, alike: c.alike} }

// filter returns the column of those members that pass a test.
func (c *column) filter(keep func(member id) bool) *column {
	lists, store := make([][]id, len(c.lists)), make([]id, 0, c.tuples)
	for key, list := range c.lists {
		from := len(store)
		for _, member := range list {
			if keep(member) {
				store = append(store, member)
			}
		}
		lists[key] = store[from:]
	}
	return newColumn(lists, c.bound)
}

func atLeast(ids []id, low id) []id {
	at, _ := sorted.Search(ids, low)
	return ids[at:]
}

// neighbors returns all of an id's neighbours as one read-only slice, which is
// the snapshot's own unless that is in pieces.
func neighbors(s *bihash.Side, of id) []id {
	list, degree := s.Head(of)
	if len(list) == degree {
		return list
	}
	list = append(make([]id, 0, degree), list...)
	for len(list) < degree {
		list = append(list, s.From(of, list[len(list)-1]+1)...)
	}
	return list
}

// An index is a column turned around: each member's keys, ascending. It spans
// only the ids from its least member to its greatest.
type index struct {
	least  id
	starts []uint32 // in keys, for each id from least on
	keys   []id
	// ahead gives for each id from least on the first member that is no less.
	ahead           []id
	size, maxDegree int
}

func newIndex(lists [][]id) *index {
	least, end := none, id(0)
	for _, list := range lists {
		if len(list) > 0 {
			least, end = min(least, list[0]), max(end, list[len(list)-1]+1)
		}
	}
	least = min(least, end)
	x := &index{least: least, starts: make([]uint32, end-least+1), ahead: make([]id, end-least)}
	for _, list := range lists {
		for _, member := range list {
			x.starts[member-least]++
		}
	}
	next := none
	for i, degree := range slices.Backward(x.starts[:end-least]) {
		if degree > 0 {
			next, x.size, x.maxDegree = least+id(i), x.size+1, max(x.maxDegree, int(degree))
		}
		x.ahead[i] = next
	}
	// Each start is first set to its list's end, and filling moves it back.
	total := uint32(0)
	for i, degree := range x.starts {
		total += degree
		x.starts[i] = total
	}
	x.keys = make([]id, total)
	for key, list := range slices.Backward(lists) {
		for _, member := range list {
			x.starts[member-least]--
			x.keys[x.starts[member-least]] = id(key)
		}
	}
	return x
}

func (x *index) of(member id) []id {
	if at := member - x.least; at < id(len(x.ahead)) {
		return x.keys[x.starts[at]:x.starts[at+1]]
	}
	return nil
}

func (x *index) Head(member id) ([]id, int) {
	keys := x.of(member)
	return keys, len(keys)
}

func (x *index) From(member, low id) []id { return atLeast(x.of(member), low) }
func (x *index) Len() int                 { return x.size }
func (x *index) Bound() int               { return int(x.least) + len(x.ahead) }

func (x *index) Next(low id) (id, bool) {
	if at := max(low, x.least) - x.least; at < id(len(x.ahead)) {
		return x.ahead[at], true
	}
	return 0, false
}

// members yields the members, ascending, with their degrees.
func (x *index) members(yield func(member id, degree int) bool) {
	for member, ok := x.Next(0); ok && yield(member, len(x.of(member))); {
		member, ok = x.Next(member + 1)
	}
}
