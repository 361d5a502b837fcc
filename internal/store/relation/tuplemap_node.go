package relation

import (
	"encoding/binary"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An entry is a 40-bit address followed by a 40-bit value, both little-endian.
type entry [10]byte

func newEntry(address, value uint64) (e entry) {
	binary.LittleEndian.PutUint64(e[:], address|value<<40)
	binary.LittleEndian.PutUint16(e[8:], uint16(value>>24))
	return e
}

func (e *entry) address() uint64 { return binary.LittleEndian.Uint64(e[:]) % (1 << 40) }
func (e *entry) value() uint64   { return binary.LittleEndian.Uint64(e[2:]) >> 24 }

// A treeNode is a node of a copy-on-write B+-tree whose entries are ordered by address.
//
// It departs from the textbook in two ways, both to save cache misses. Children
// are stored by value in their parent, so a search reads one contiguous block for
// each level. And the entries within a leaf are unsorted, so an insert touches
// one cache line and moves nothing.
type treeNode struct {
	// minAddress separates the node from its left sibling. In a first child it is ignored.
	minAddress uint64
	// minValue is a lower bound on the values in the subtree. Only takeUpTo makes it exact.
	minValue uint64
	// epoch is when entries or children was last copied. In a later epoch a snapshot may share them.
	epoch    cow.Epoch
	entries  []entry
	children *[]treeNode // nil in a leaf
}

const maxEntries, maxChildren = 160, 32

// A treePath records a search: the child taken at each level, and then the index of the entry that was found.
type treePath [16]uint8

func (n *treeNode) isLeaf() bool { return n.children == nil }

func (n *treeNode) size() int {
	if n.isLeaf() {
		return len(n.entries)
	}
	return len(*n.children)
}

func (n *treeNode) maxSize() int {
	if n.isLeaf() {
		return maxEntries
	}
	return maxChildren
}

// childFor returns the index of the child that covers an address. The binary
// search has no branch, because the CPU would mispredict it half of the time.
func (n *treeNode) childFor(address uint64) (i int) {
	children := *n.children
	for left := len(children); left > 1; left -= left / 2 {
		half := left / 2
		i += half & maskIfAtMost(children[i+half].minAddress, address)
	}
	return i
}

// maskIfAtMost returns all one bits if a <= b, and 0 otherwise. Both must be below 2⁶³.
func maskIfAtMost(a, b uint64) int { return int(int64(a-b-1) >> 63) }

// find returns the value at an address, or 0 if there is none, and records the
// search in path. The receiver may be nil.
func (n *treeNode) find(address uint64, path *treePath) uint64 {
	if n == nil {
		return 0
	}
	leaf, depth := n.descend(address, path)
	for i := range leaf.entries {
		if e := &leaf.entries[i]; e.address() == address {
			path[depth] = uint8(i)
			return e.value()
		}
	}
	return 0
}

// descend returns the leaf that covers an address, and records the way to it in path.
func (n *treeNode) descend(address uint64, path *treePath) (_ *treeNode, depth int) {
	for ; !n.isLeaf(); depth++ {
		i := n.childFor(address)
		path[depth] = uint8(i)
		n = &(*n.children)[i]
	}
	return n, depth
}

// makeWritable copies the node's entries or children if a snapshot may share them.
func (n *treeNode) makeWritable(epoch cow.Epoch) {
	switch {
	case n.epoch == epoch:
	case n.isLeaf():
		n.entries = cloneWithCapacity(n.entries, 1)
	default:
		n.children = new(cloneWithCapacity(*n.children, 0))
	}
	n.epoch = epoch
}

// cloneWithCapacity copies items into the smallest allocation that also has capacity for the
// given number of extra items.
func cloneWithCapacity[T any](items []T, extra int) []T {
	return append(slices.Grow([]T(nil), len(items)+extra), items...)
}

// set stores e at the end of path. If the value of e is 0, it removes the entry
// there instead. The node must be writable. It may be left too large or too
// small, which its parent then corrects.
func (n *treeNode) set(epoch cow.Epoch, path *treePath, depth int, e entry, exists bool) {
	i := int(path[depth])
	isRemoval := e.value() == 0
	if !isRemoval {
		n.minValue = min(n.minValue, e.value())
	}
	switch {
	case !n.isLeaf():
		child := &(*n.children)[i]
		child.makeWritable(epoch)
		child.set(epoch, path, depth+1, e, exists)
		if child.size() > child.maxSize() {
			n.splitChild(i)
		} else if isRemoval {
			n.mergeChild(epoch, i)
		}
	case isRemoval:
		last := len(n.entries) - 1
		n.entries[i] = n.entries[last]
		n.entries = n.entries[:last]
		n.releaseCapacity()
	case exists:
		n.entries[i] = e
	default:
		if len(n.entries) == cap(n.entries) {
			n.entries = cloneWithCapacity(n.entries, 1+len(n.entries)/32)
		}
		n.entries = append(n.entries, e)
	}
}

// releaseCapacity reallocates a leaf of which more than about an eighth is unused.
func (n *treeNode) releaseCapacity() {
	if size := len(n.entries); cap(n.entries) > size+size/8+2 {
		n.entries = cloneWithCapacity(n.entries, 0)
	}
}

// splitChild splits child i in two.
//
// New and reused ids tend to arrive in ascending or descending order. If the
// newest entry of a leaf is at either end, the split is uneven, so that the part
// that will get no more entries stays nearly full.
func (n *treeNode) splitChild(i int) {
	left := (*n.children)[i]
	right := left
	at := left.size() / 2
	if left.isLeaf() {
		const nearlyFull = maxEntries * 7 / 8
		newest := left.entries[maxEntries]
		sortByAddress(left.entries)
		switch newest {
		case left.entries[0]:
			at = left.size() - nearlyFull
		case left.entries[maxEntries]:
			at = nearlyFull
		}
		right.entries = cloneWithCapacity(left.entries[at:], 0)
		left.entries = cloneWithCapacity(left.entries[:at], 0)
		right.minAddress = right.entries[0].address()
	} else {
		right.children = new(cloneWithCapacity((*left.children)[at:], 0))
		left.children = new(cloneWithCapacity((*left.children)[:at], 0))
		right.minAddress = (*right.children)[0].minAddress
	}
	*n.children = slices.Replace(cloneWithCapacity(*n.children, 1), i, i+1, left, right)
}

// sortByAddress sorts the entries of a leaf. For speed it sorts plain integers,
// each of which holds an address in its high bits and the entry's index in its low byte.
func sortByAddress(entries []entry) {
	var unsorted [maxEntries + 1]entry
	var order [maxEntries + 1]uint64
	copy(unsorted[:], entries)
	for i := range entries {
		order[i] = entries[i].address()<<8 | uint64(i)
	}
	slices.Sort(order[:len(entries)])
	for i := range entries {
		entries[i] = unsorted[uint8(order[i])]
	}
}

// mergeChild removes child i if it is empty, or merges it with a sibling if the
// two fit in one node. It reports whether the node has lost a child.
func (n *treeNode) mergeChild(epoch cow.Epoch, i int) bool {
	children := *n.children
	fitsWithNext := func(i int) bool {
		return children[i].size()+children[i+1].size() <= children[i].maxSize()*7/8
	}
	removed := i
	switch {
	case children[i].size() == 0:
	case i > 0 && fitsWithNext(i-1):
		children[i-1].absorb(epoch, &children[i])
	case i+1 < len(children) && fitsWithNext(i):
		children[i].absorb(epoch, &children[i+1])
		removed = i + 1
	default:
		return false
	}
	*n.children = cloneWithCapacity(slices.Delete(children, removed, removed+1), 0)
	return true
}

// absorb adds the contents of the node's right sibling to it.
func (n *treeNode) absorb(epoch cow.Epoch, next *treeNode) {
	n.epoch = epoch
	n.minValue = min(n.minValue, next.minValue)
	if n.isLeaf() {
		n.entries = append(cloneWithCapacity(n.entries, len(next.entries)), next.entries...)
		return
	}
	merged := slices.Concat(*n.children, *next.children)
	merged[len(*n.children)].minAddress = next.minAddress // It is no longer a first child.
	n.children = &merged
}

// takeUpTo removes the entries whose value is at most limit, and appends their
// tuples to taken. The node must be writable.
func (n *treeNode) takeUpTo(epoch cow.Epoch, limit uint64, partition uint32, taken []bihash.Pair) []bihash.Pair {
	if n.isLeaf() {
		return n.takeFromLeaf(limit, partition, taken)
	}
	for i := 0; i < len(*n.children); i++ {
		child := &(*n.children)[i]
		if child.minValue > limit {
			continue
		}
		n.prefetchNextLeaf(i+1, limit)
		child.makeWritable(epoch)
		taken = child.takeUpTo(epoch, limit, partition, taken)
		if n.mergeChild(epoch, i) {
			i-- // Index i now holds entries that have not been visited.
		}
	}
	n.minValue = noMinimum
	for i := range *n.children {
		n.minValue = min(n.minValue, (*n.children)[i].minValue)
	}
	return taken
}

// prefetchNextLeaf prefetches the entries of the first child, from index i on, that takeUpTo will visit.
func (n *treeNode) prefetchNextLeaf(i int, limit uint64) {
	for i < len(*n.children) && (*n.children)[i].minValue > limit {
		i++
	}
	if i < len(*n.children) {
		prefetch.Append(make(prefetch.Queue, 0, 32), (*n.children)[i].entries).Fetch()
	}
}

func (n *treeNode) takeFromLeaf(limit uint64, partition uint32, taken []bihash.Pair) []bihash.Pair {
	entries := n.entries
	minValue := uint64(noMinimum)
	for i := len(entries) - 1; i >= 0; i-- {
		if value := entries[i].value(); value > limit {
			minValue = min(minValue, value)
			continue
		}
		taken = append(taken, pairAt(partition, entries[i].address()))
		last := len(entries) - 1
		entries[i] = entries[last]
		entries = entries[:last]
	}
	n.entries = entries
	n.minValue = minValue
	n.releaseCapacity()
	return taken
}

// walk visits the entries of the subtree in the order of their addresses, until
// visit returns false. It reports whether it visited them all.
func (n *treeNode) walk(visit func(entry) bool) bool {
	if !n.isLeaf() {
		for i := range *n.children {
			if !(*n.children)[i].walk(visit) {
				return false
			}
		}
		return true
	}
	var buffer [maxEntries]entry
	entries := append(buffer[:0], n.entries...) // Other readers share the leaf, so a copy is sorted.
	sortByAddress(entries)
	for _, e := range entries {
		if !visit(e) {
			return false
		}
	}
	return true
}
