package tenure

import (
	"encoding/binary"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An entry is a place and its value, of 40 bits each.
type entry [10]byte

var le = binary.LittleEndian

func newEntry(place, value uint64) (e entry) {
	le.PutUint64(e[:], place|value<<40)
	le.PutUint16(e[8:], uint16(value>>24))
	return e
}

func (e *entry) place() uint64 { return le.Uint64(e[:]) % (1 << 40) }
func (e *entry) value() uint64 { return le.Uint64(e[2:]) >> 24 }

// A node is part of a B+-tree of entries, ordered by place. It lies within its
// parent, so that a search reads one stretch of memory for each level. Within a
// leaf there is no order, so a new entry touches one cache line and moves nothing.
type node struct {
	low      uint64    // No place in here is lower, unless this is a first child.
	least    uint64    // No value in here is lower. Only take makes it exact.
	owner    cow.Epoch // of entries and children
	entries  []entry
	children *[]node // nil in a leaf
}

const maxEntries, maxChildren = 160, 32

// A path is the child that a search took at each level, and then the place of what it found.
type path [16]uint8

func (n *node) size() int {
	if n.children != nil {
		return len(*n.children)
	}
	return len(n.entries)
}

func (n *node) limit() int {
	if n.children != nil {
		return maxChildren
	}
	return maxEntries
}

// childFor returns the child that a place belongs to.
func (n *node) childFor(place uint64) (i int) {
	children := *n.children
	for left := len(children); left > 1; left -= left / 2 {
		i += left / 2 & isAtMost(children[i+left/2].low, place)
	}
	return i
}

// isAtMost returns all ones or 0. A branch in a search would be mispredicted half of the time.
func isAtMost(a, b uint64) int { return int(int64(a-b-1) >> 63) }

// find returns the value at a place, or 0, and notes the way there. n may be nil.
func (n *node) find(place uint64, p *path) uint64 {
	if n == nil {
		return 0
	}
	leaf, depth := n.descend(place, p)
	for i := range leaf.entries {
		if e := &leaf.entries[i]; e.place() == place {
			p[depth] = uint8(i)
			return e.value()
		}
	}
	return 0
}

// descend returns the leaf that a place belongs to, and notes the way there.
func (n *node) descend(place uint64, p *path) (_ *node, depth int) {
	for ; n.children != nil; depth++ {
		i := n.childFor(place)
		p[depth], n = uint8(i), &(*n.children)[i]
	}
	return n, depth
}

// own copies what a view can see of n's entries or children.
func (n *node) own(now cow.Epoch) {
	switch {
	case n.owner == now:
	case n.children == nil:
		n.entries = fitted(n.entries, 1)
	default:
		n.children = new(fitted(*n.children, 0))
	}
	n.owner = now
}

// fitted returns a copy with room for more items, and what the allocator adds to that.
func fitted[T any](items []T, more int) []T {
	return append(slices.Grow([]T(nil), len(items)+more), items...)
}

// set stores e at the end of a path, or if its value is 0 removes what is there.
// It leaves n, which is owned, for its parent to split or join.
func (n *node) set(now cow.Epoch, p *path, depth int, e entry, exists bool) {
	i, v := int(p[depth]), e.value()
	if v > 0 {
		n.least = min(n.least, v)
	}
	switch {
	case n.children != nil:
		child := &(*n.children)[i]
		child.own(now)
		child.set(now, p, depth+1, e, exists)
		if child.size() > child.limit() {
			n.split(i)
		} else if v == 0 {
			n.join(now, i)
		}
	case v == 0:
		last := len(n.entries) - 1
		n.entries[i], n.entries = n.entries[last], n.entries[:last]
		n.trim()
	case exists:
		n.entries[i] = e
	default:
		if len(n.entries) == cap(n.entries) {
			n.entries = fitted(n.entries, 1+len(n.entries)/32)
		}
		n.entries = append(n.entries, e)
	}
}

func (n *node) trim() {
	if size := len(n.entries); cap(n.entries) > size+size/8+2 {
		n.entries = fitted(n.entries, 0)
	}
}

// split cuts child i in two. A leaf that has grown at either end, as ids that are
// new or reused make it, leaves a nearly full one behind.
func (n *node) split(i int) {
	left := (*n.children)[i]
	right := left
	if half := left.size() / 2; left.children != nil {
		left.children, right.children = new(fitted((*left.children)[:half], 0)), new(fitted((*left.children)[half:], 0))
		right.low = (*right.children)[0].low
	} else {
		const nearlyFull = maxEntries * 7 / 8
		newest := left.entries[maxEntries]
		switch sortByPlace(left.entries); newest {
		case left.entries[0]:
			half = left.size() - nearlyFull
		case left.entries[maxEntries]:
			half = nearlyFull
		}
		left.entries, right.entries = fitted(left.entries[:half], 0), fitted(left.entries[half:], 0)
		right.low = right.entries[0].place()
	}
	*n.children = slices.Replace(fitted(*n.children, 1), i, i+1, left, right)
}

// sortByPlace sorts a leaf, as plain numbers that have an entry's position below its place.
func sortByPlace(entries []entry) {
	var (
		before [maxEntries + 1]entry
		order  [maxEntries + 1]uint64
	)
	for i := range copy(before[:], entries) {
		order[i] = entries[i].place()<<8 | uint64(i)
	}
	slices.Sort(order[:len(entries)])
	for i := range entries {
		entries[i] = before[uint8(order[i])]
	}
}

// join removes child i if it is empty, or merges it into the one before or
// after if both are small. It reports whether there is one child less.
func (n *node) join(now cow.Epoch, i int) bool {
	children := *n.children
	fits := func(i int) bool { return children[i].size()+children[i+1].size() <= children[i].limit()*7/8 }
	switch {
	case children[i].size() == 0:
	case i > 0 && fits(i-1):
		children[i-1].absorb(now, &children[i])
	case i+1 < len(children) && fits(i):
		children[i].absorb(now, &children[i+1])
		i++
	default:
		return false
	}
	*n.children = fitted(slices.Delete(children, i, i+1), 0)
	return true
}

// absorb adds to n all of the node after it.
func (n *node) absorb(now cow.Epoch, next *node) {
	if n.owner, n.least = now, min(n.least, next.least); n.children == nil {
		n.entries = append(fitted(n.entries, len(next.entries)), next.entries...)
		return
	}
	all := slices.Concat(*n.children, *next.children)
	all[len(*n.children)].low, n.children = next.low, &all
}

// take removes the entries with a value of at most v from n, which is owned, and appends their tuples.
func (n *node) take(now cow.Epoch, v uint64, group uint32, taken []bihash.Pair) []bihash.Pair {
	if n.children == nil {
		return n.takeEntries(v, group, taken)
	}
	for i := 0; i < len(*n.children); i++ {
		if child := &(*n.children)[i]; child.least <= v {
			n.askForDue(i+1, v)
			child.own(now)
			if taken = child.take(now, v, group, taken); n.join(now, i) {
				i-- // Another child is here now.
			}
		}
	}
	n.least = never
	for i := range *n.children {
		n.least = min(n.least, (*n.children)[i].least)
	}
	return taken
}

// askForDue asks for the entries of the first child from i on that may have one of at most v.
func (n *node) askForDue(i int, v uint64) {
	for i < len(*n.children) && (*n.children)[i].least > v {
		i++
	}
	if i < len(*n.children) {
		prefetch.Append(make(prefetch.Queue, 0, 32), (*n.children)[i].entries).Fetch()
	}
}

func (n *node) takeEntries(v uint64, group uint32, taken []bihash.Pair) []bihash.Pair {
	entries, least := n.entries, uint64(never)
	for i := len(entries) - 1; i >= 0; i-- {
		if value := entries[i].value(); value > v {
			least = min(least, value)
			continue
		}
		last := len(entries) - 1
		taken = append(taken, pairAt(group, entries[i].place()))
		entries[i], entries = entries[last], entries[:last]
	}
	n.entries, n.least = entries, least
	n.trim()
	return taken
}

func (n *node) walk(visit func(entry) bool) bool {
	var room [maxEntries]entry
	entries := append(room[:0], n.entries...)
	sortByPlace(entries)
	for _, e := range entries {
		if !visit(e) {
			return false
		}
	}
	for i := 0; n.children != nil && i < len(*n.children); i++ {
		if !(*n.children)[i].walk(visit) {
			return false
		}
	}
	return true
}
