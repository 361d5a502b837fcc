// Package heap is a Fibonacci max-heap of small integer ids.
//
// Insert, Raise and Top take constant amortised time, and Lower and Remove take
// logarithmic amortised time. Nodes are stored in chunks in the order of their ids,
// and link to each other by id. So growing copies nothing, and the garbage collector
// has few pointers to scan. The memory is proportional to the largest id.
package heap

import "math"

const (
	none      = math.MaxUint32
	chunkSize = 256
)

// A Heap holds ids with weights. The zero value is empty. It is not safe for
// concurrent use.
//
// The heap is a forest in which no child is heavier than its parent. The roots form a
// ring (a circular doubly linked list), and so do the children of each node. top is
// the heaviest root.
type Heap struct {
	// The chunks are slices and not array pointers, because the nil check of an array pointer
	// is a load that would miss the cache.
	chunks [][]node
	top    uint32
	count  int
}

type node struct {
	weight        uint32
	ceiling       uint32 // an upper bound on the children's weights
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
	for !h.hasChunk(id) {
		h.chunks = append(h.chunks, make([]node, chunkSize))
	}
	if h.at(id).present {
		panic("heap: Insert of an id that is present")
	}
	*h.at(id) = node{weight: weight, parent: none, child: none, left: id, right: id, present: true}
	h.count++
	if h.count == 1 {
		h.top = id
		return
	}
	h.join(h.top, id)
	h.updateTop(id)
}

// Raise increases an id's weight. It panics if the id is absent, or if weight is
// less than its current weight.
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
	h.updateTop(id)
}

// Lower decreases an id's weight. It panics if the id is absent, or if weight is
// more than its current weight.
func (h *Heap) Lower(id, weight uint32) {
	n := h.node(id)
	if weight > n.weight {
		panic("heap: Lower to a higher weight")
	}
	n.weight = weight
	if weight < n.ceiling {
		h.cutHeavierChildren(n)
	}
	if id == h.top {
		h.consolidate()
	}
}

// cutHeavierChildren restores the heap order after the weight of n was lowered.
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

// Remove deletes an id. It panics if the id is absent.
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
	h.count--
	if id == h.top && h.count > 0 {
		h.top = next
		h.consolidate()
	}
}

// Prefetch does nothing.
//
// Deprecated: Prefetching nodes makes updates no faster. Remove the call.
func (h *Heap) Prefetch([]uint32) {}

func (h *Heap) hasChunk(id uint32) bool { return int(id/chunkSize) < len(h.chunks) }
func (h *Heap) at(id uint32) *node      { return &h.chunks[id/chunkSize][id%chunkSize] }

// node is like at, but panics if the id is absent.
func (h *Heap) node(id uint32) *node {
	if !h.hasChunk(id) || !h.at(id).present {
		panic("heap: id is absent")
	}
	return h.at(id)
}

// updateTop makes the root id the top if it is heavier than the current one.
func (h *Heap) updateTop(id uint32) {
	if h.at(id).weight > h.at(h.top).weight {
		h.top = id
	}
}

// join inserts id, which has no siblings, into the ring that holds other.
func (h *Heap) join(other, id uint32) {
	n, left := h.at(id), h.at(other)
	n.left, n.right = other, left.right
	left.right, h.at(n.right).left = id, id
}

// leave removes id from its ring, and makes it a ring of one.
func (h *Heap) leave(id uint32) {
	n := h.at(id)
	h.at(n.left).right, h.at(n.right).left = n.right, n.left
	n.left, n.right = id, id
}

// cut makes id a root, and does the same to each ancestor that thereby loses its
// second child (a cascading cut).
// That keeps the size of a tree exponential in its rank.
func (h *Heap) cut(id uint32) {
	for {
		n := h.at(id)
		parent := h.at(n.parent)
		parent.child = n.right
		parent.rank--
		if parent.rank == 0 {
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

// consolidate links roots of equal rank until all ranks differ, and finds the new top.
func (h *Heap) consolidate() {
	var (
		byRank [64]uint32 // With 2³² nodes, the rank is at most 46.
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
		h.updateTop(root)
	}
}

// link makes the lighter of two roots a child of the heavier one, which it returns.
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
