// Package heap is a Fibonacci max-heap of small integer ids.
//
// Insert, Raise and Top take constant amortised time, and Lower and Remove
// logarithmic. Nodes lie in chunks, in the order of their ids, and link to each
// other by id. So growth copies nothing, and the garbage collector has little
// to scan. Memory follows the largest id.
package heap

import (
	"math"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

const (
	none      = math.MaxUint32
	chunkSize = 256
)

// A Heap holds ids with weights. The zero value is empty. It is not safe for
// concurrent use.
//
// It is a ring of trees, in each of which no child outweighs its parent, and
// top is the heaviest root.
type Heap struct {
	chunks [][]node // not arrays, whose check for nil is a load that misses the cache
	top    uint32
	count  int
	queue  prefetch.Queue
}

type node struct {
	weight        uint32
	ceiling       uint32 // No child is heavier.
	parent, child uint32
	left, right   uint32 // in the ring of siblings
	rank          uint8  // number of children
	marked        bool   // has lost a child since it got its parent
	present       bool
}

// Len returns the number of ids in the heap.
func (h *Heap) Len() int { return h.count }

// Top returns an id of the largest weight, or false if the heap is empty.
func (h *Heap) Top() (id, weight uint32, ok bool) {
	if h.count == 0 {
		return 0, 0, false
	}
	return h.top, h.at(h.top).weight, true
}

// Insert adds an id. It panics if the id is present.
func (h *Heap) Insert(id, weight uint32) {
	for !h.reaches(id) {
		h.chunks = append(h.chunks, make([]node, chunkSize))
	}
	if h.at(id).present {
		panic("heap: Insert of an id that is present")
	}
	*h.at(id) = node{weight: weight, parent: none, child: none, left: id, right: id, present: true}
	if h.count++; h.count == 1 {
		h.top = id
		return
	}
	h.join(h.top, id)
	h.challengeTop(id)
}

// Raise increases an id's weight. It panics if the id is absent or heavier.
func (h *Heap) Raise(id, weight uint32) {
	n := h.node(id)
	if weight < n.weight {
		panic("heap: Raise to a lower weight")
	}
	n.weight = weight
	if n.parent != none {
		if parent := h.at(n.parent); weight <= parent.weight {
			parent.ceiling = max(parent.ceiling, weight)
			return
		}
		h.cut(id)
	}
	h.challengeTop(id)
}

// Lower decreases an id's weight. It panics if the id is absent or lighter.
func (h *Heap) Lower(id, weight uint32) {
	n := h.node(id)
	if weight > n.weight {
		panic("heap: Lower to a higher weight")
	}
	if n.weight = weight; weight < n.ceiling {
		h.cutHeavierChildren(n)
	}
	if id == h.top {
		h.consolidate()
	}
}

func (h *Heap) cutHeavierChildren(n *node) {
	child, ceiling := n.child, uint32(0)
	for range n.rank {
		c := h.at(child)
		next := c.right
		if c.weight > n.weight {
			h.cut(child)
		} else {
			ceiling = max(ceiling, c.weight)
		}
		child = next
	}
	n.ceiling = ceiling
}

// Remove takes an id out. It panics if the id is absent.
func (h *Heap) Remove(id uint32) {
	n := h.node(id)
	if n.parent != none {
		h.cut(id)
	}
	for n.child != none {
		h.cut(n.child)
	}
	next := n.right
	h.leave(id)
	n.present = false
	if h.count--; id == h.top && h.count > 0 {
		h.top = next
		h.consolidate()
	}
}

// Prefetch brings some ids' nodes into the processor's cache, for changes that
// are to come. An absent id does no harm.
func (h *Heap) Prefetch(ids []uint32) {
	const cachedChunks = 32
	if len(h.chunks) <= cachedChunks {
		return
	}
	q := h.queue
	for _, id := range ids {
		if h.reaches(id) {
			q = prefetch.Append(q, h.chunks[id/chunkSize][id%chunkSize:][:1])
		}
	}
	h.queue = q.Fetch()
}

func (h *Heap) reaches(id uint32) bool { return int(id/chunkSize) < len(h.chunks) }
func (h *Heap) at(id uint32) *node     { return &h.chunks[id/chunkSize][id%chunkSize] }

func (h *Heap) node(id uint32) *node {
	if !h.reaches(id) || !h.at(id).present {
		panic("heap: id is absent")
	}
	return h.at(id)
}

func (h *Heap) challengeTop(id uint32) {
	if h.at(id).weight > h.at(h.top).weight {
		h.top = id
	}
}

// join puts id, which is in no ring, into the ring that holds other.
func (h *Heap) join(other, id uint32) {
	n, left := h.at(id), h.at(other)
	n.left, n.right = other, left.right
	left.right, h.at(n.right).left = id, id
}

// leave takes id out of its ring, into one of its own.
func (h *Heap) leave(id uint32) {
	n := h.at(id)
	h.at(n.left).right, h.at(n.right).left = n.right, n.left
	n.left, n.right = id, id
}

// cut makes a root of id, and then of each ancestor that has thereby lost its
// second child. That keeps a tree's size exponential in its rank.
func (h *Heap) cut(id uint32) {
	for {
		n := h.at(id)
		parent := h.at(n.parent)
		parent.child = n.right
		if parent.rank--; parent.rank == 0 {
			parent.child = none
		}
		h.leave(id)
		h.join(h.top, id)
		id, n.parent, n.marked = n.parent, none, false
		if parent.parent == none {
			return
		}
		if !parent.marked {
			parent.marked = true
			return
		}
	}
}

// consolidate links roots of equal rank until all differ, and finds the top.
func (h *Heap) consolidate() {
	var (
		byRank [64]uint32 // 2³² nodes reach rank 46
		taken  uint64
	)
	last := h.at(h.top).left
	for next, more := h.top, true; more; {
		root := next
		next, more = h.at(root).right, root != last
		for rank := h.at(root).rank; taken&(1<<rank) != 0; rank++ {
			taken &^= 1 << rank
			root = h.link(root, byRank[rank])
		}
		rank := h.at(root).rank
		byRank[rank], taken, h.top = root, taken|1<<rank, root
	}
	for first, root := h.top, h.at(h.top).right; root != first; root = h.at(root).right {
		h.challengeTop(root)
	}
}

// link hangs the lighter of two roots under the heavier, which it returns.
func (h *Heap) link(a, b uint32) uint32 {
	parent, child := h.at(a), h.at(b)
	if parent.weight < child.weight {
		a, b, parent, child = b, a, child, parent
	}
	h.leave(b)
	child.parent = a
	if parent.child == none {
		parent.child = b
	} else {
		h.join(parent.child, b)
	}
	parent.rank++
	parent.ceiling = max(parent.ceiling, child.weight)
	return a
}
