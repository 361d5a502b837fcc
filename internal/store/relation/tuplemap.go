package relation

import (
	"iter"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A tupleMap is a copy-on-write map from tuples to numbers between 1 and 2⁴⁰-1.
// It holds stamps or reference counts, in under 12 bytes a tuple, and can remove
// the tuples with the smallest numbers without scanning the others.
//
// The map is partitioned by member id. Each partition covers 512 consecutive ids
// and is one B+-tree, whose entries therefore store only the low bits of the member:
//
//	member id (31 bits)                       key id (31 bits)
//	[ partition: 22 bits | low: 9 bits ]      [ 31 bits ]
//	  selects the tree     └───── the 40-bit address within it ─────┘
type tupleMap struct {
	trees     cow.Vector[*treeNode] // by partition; nil if it is empty
	epoch     cow.Epoch
	minValues minTree // a lower bound on the numbers in each partition
	count     int
}

const (
	partitionBits = 9
	keyBits       = 31
)

// locate returns a tuple's partition, and its address in that partition's tree.
func locate(p bihash.Pair) (partition uint32, address uint64) {
	lowBits := uint64(p.Member % (1 << partitionBits))
	return p.Member >> partitionBits, lowBits<<keyBits | uint64(p.Key)
}

// pairAt is the inverse of locate.
func pairAt(partition uint32, address uint64) bihash.Pair {
	return bihash.Pair{Member: partition<<partitionBits | uint32(address>>keyBits), Key: uint32(address % (1 << keyBits))}
}

// add inserts a tuple that is not in the map. It is faster than raise, because it does not search the leaf.
func (m *tupleMap) add(p bihash.Pair, value uint64) {
	partition, address := locate(p)
	root := m.writableRoot(partition, m.trees.Get(partition))
	var path treePath
	root.descend(address, &path)
	root.set(m.epoch, &path, 0, newEntry(address, value), false)
	m.count++
	m.minValues.lower(partition, value)
	m.balanceRoot(partition, root)
}

// raise makes the number of a tuple at least value.
func (m *tupleMap) raise(p bihash.Pair, value uint64) {
	m.update(p, func(old uint64) uint64 { return max(old, value) })
}

func (m *tupleMap) remove(p bihash.Pair) {
	m.update(p, func(uint64) uint64 { return 0 })
}

func (m *tupleMap) increment(p bihash.Pair) {
	m.update(p, func(old uint64) uint64 { return old + 1 })
}

// decrement lowers the number of a tuple by one, and reports whether the tuple was in the map.
func (m *tupleMap) decrement(p bihash.Pair) bool {
	if m.count == 0 {
		return false
	}
	old := m.update(p, func(old uint64) uint64 { return max(old, 1) - 1 })
	return old > 0
}

// update changes the number of a tuple and returns the old one. The number 0 stands for an absent tuple.
func (m *tupleMap) update(p bihash.Pair, change func(old uint64) uint64) (old uint64) {
	partition, address := locate(p)
	root := m.trees.Get(partition)
	var path treePath
	old = root.find(address, &path)
	value := change(old)
	if value == old {
		return old
	}
	root = m.writableRoot(partition, root)
	root.set(m.epoch, &path, 0, newEntry(address, value), old > 0)
	if old == 0 {
		m.count++
	}
	if value == 0 {
		m.count--
	} else {
		m.minValues.lower(partition, value)
	}
	m.balanceRoot(partition, root)
	return old
}

// writableRoot returns the root of a partition, after copying it if a snapshot can see it.
func (m *tupleMap) writableRoot(partition uint32, root *treeNode) *treeNode {
	if root != nil && root.epoch == m.epoch {
		return root
	}
	fresh := &treeNode{epoch: m.epoch, minValue: noMinimum}
	if root != nil {
		*fresh = *root
		fresh.makeWritable(m.epoch)
	}
	*m.trees.Edit(m.epoch, partition) = fresh
	return fresh
}

// balanceRoot removes an empty tree, splits an overfull root, or replaces a root by its only child.
func (m *tupleMap) balanceRoot(partition uint32, root *treeNode) {
	size := root.size()
	switch {
	case size == 0:
		*m.trees.Edit(m.epoch, partition) = nil
	case size > root.maxSize():
		*root = treeNode{epoch: m.epoch, minValue: root.minValue, children: &[]treeNode{*root}}
		root.splitChild(0)
	case size == 1 && !root.isLeaf():
		*root = (*root.children)[0]
		root.makeWritable(m.epoch)
	}
}

// takeUpTo removes the tuples whose number is at most limit, and appends them to taken.
func (m *tupleMap) takeUpTo(limit uint64, taken []bihash.Pair) []bihash.Pair {
	before := len(taken)
	m.minValues.visitUpTo(limit, func(partition uint32) uint64 {
		root := m.trees.Get(partition)
		if root == nil {
			return noMinimum
		}
		root = m.writableRoot(partition, root)
		taken = root.takeUpTo(m.epoch, limit, partition, taken)
		m.balanceRoot(partition, root)
		return root.minValue
	})
	m.count -= len(taken) - before
	return taken
}

// all yields the tuples with their numbers, in the order of their ids.
func (m *tupleMap) all() iter.Seq2[bihash.Pair, uint64] {
	return func(yield func(bihash.Pair, uint64) bool) {
		left := m.count
		for partition := uint32(0); left > 0; partition++ {
			root := m.trees.Get(partition)
			if root == nil {
				continue
			}
			finished := root.walk(func(e entry) bool {
				left--
				return yield(pairAt(partition, e.address()), e.value())
			})
			if !finished {
				return
			}
		}
	}
}

// freeze returns a read-only copy, in constant time.
func (m *tupleMap) freeze() tupleMap {
	frozen := *m
	frozen.minValues = m.minValues.rootOnly()
	m.epoch++
	return frozen
}

func (m *tupleMap) renumbered(n numbering) (fresh tupleMap) {
	for p, value := range m.all() {
		fresh.add(n.of(p), value)
	}
	return fresh
}

// prefetchBatch is the number of lookups whose cache misses are overlapped.
const prefetchBatch = 32

// A prefetcher holds the buffers for prefetching one batch.
type prefetcher struct {
	queue prefetch.Queue
	nodes [prefetchBatch]*treeNode
}

// prefetch loads the leaves of at most prefetchBatch updates into the CPU cache.
// It descends all their trees together, one level at a time.
func (m *tupleMap) prefetch(p *prefetcher, updates []stampUpdate) {
	if m.count < tuning.CachedStamps {
		return
	}
	nodes := p.nodes[:len(updates)]
	for i, u := range updates {
		nodes[i] = m.trees.Get(u.Member >> partitionBits)
	}
	for hasNextLevel := true; hasNextLevel; {
		for i, n := range nodes {
			switch {
			case n == nil || i > 0 && n == nodes[i-1]:
			case !n.isLeaf():
				p.queue = prefetch.Append(p.queue, *n.children)
			case updates[i].isNew: // Only the place after the last entry will be written.
				p.queue = prefetch.Append(p.queue, n.entries[len(n.entries):min(len(n.entries)+1, cap(n.entries))])
			default:
				p.queue = prefetch.Append(p.queue, n.entries)
			}
		}
		p.queue = p.queue.Fetch()
		hasNextLevel = false
		for i, n := range nodes {
			nodes[i] = nil
			if n != nil && !n.isLeaf() {
				_, address := locate(updates[i].Pair)
				nodes[i] = &(*n.children)[n.childFor(address)]
				hasNextLevel = true
			}
		}
	}
}
