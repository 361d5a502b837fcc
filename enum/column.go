package enum

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/prefetch"
	"github.com/costar-db/costar/internal/kernel/sorted"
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
	// index turns the column around, on first use.
	index func() *index
}

func newColumn(lists [][]id, bound int) *column {
	c := &column{lists: lists, bound: bound}
	c.index = sync.OnceValue(func() *index { return newIndex(c.lists) })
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

func (c *column) Prefetch(keys []id) {
	q := make(prefetch.Queue, 0, 4*keysAhead)
	for keys := range slices.Chunk(keys, keysAhead) {
		for _, key := range keys {
			q = prefetch.Append(q, c.lists[key:][:1])
		}
		q = q.Fetch()
		for _, key := range keys {
			list := c.lists[key]
			q = prefetch.Append(q, list[:min(len(list), keysAhead)])
		}
		q = q.Fetch()
	}
}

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
