// Package heap is a Fibonacci max-heap of small integer ids.
//
// Insert, Raise and Top take constant amortised time, and Lower and Remove
// logarithmic. Nodes live in one slice indexed by id and link to each other by
// id, so there is no allocation for each item and nothing for the garbage
// collector to scan. Memory follows the largest id.
package heap

import (
	"math"
	"slices"

	"github.com/costar-db/costar/internal/prefetch"
)

const none = math.MaxUint32

// A Heap holds ids with weights. The zero value is empty. It is not safe for
// concurrent use.
//
// It is a ring of trees, in each of which no child outweighs its parent, and
// top is the heaviest root.
type Heap struct {
	nodes []node
	top   uint32
	count int
}

type node struct {
	weight        uint32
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
	return h.top, h.nodes[h.top].weight, true
}

// Insert adds an id. It panics if the id is present.
func (h *Heap) Insert(id, weight uint32) {
	if missing := int(id) + 1 - len(h.nodes); missing > 0 {
		h.nodes = slices.Grow(h.nodes, missing)[:id+1]
	}
	if h.nodes[id].present {
		panic("heap: Insert of an id that is present")
	}
	h.nodes[id] = node{weight: weight, parent: none, child: none, left: id, right: id, present: true}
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
	if n.parent != none && weight > h.nodes[n.parent].weight {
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
	n.weight = weight
	child := n.child
	for range n.rank {
		next := h.nodes[child].right
		if h.nodes[child].weight > weight {
			h.cut(child)
		}
		child = next
	}
	if id == h.top {
		h.consolidate()
	}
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

// Prefetch brings an id's node into the processor's cache, for a change that
// is to come. An absent id does no harm.
func (h *Heap) Prefetch(id uint32) {
	if uint(id) < uint(len(h.nodes)) {
		prefetch.At(&h.nodes[id])
	}
}

func (h *Heap) node(id uint32) *node {
	if int(id) >= len(h.nodes) || !h.nodes[id].present {
		panic("heap: id is absent")
	}
	return &h.nodes[id]
}

func (h *Heap) challengeTop(id uint32) {
	if h.nodes[id].weight > h.nodes[h.top].weight {
		h.top = id
	}
}

// join puts id, which is in no ring, into the ring that holds other.
func (h *Heap) join(other, id uint32) {
	right := h.nodes[other].right
	h.nodes[id].left, h.nodes[id].right = other, right
	h.nodes[other].right, h.nodes[right].left = id, id
}

// leave takes id out of its ring, into one of its own.
func (h *Heap) leave(id uint32) {
	n := &h.nodes[id]
	h.nodes[n.left].right, h.nodes[n.right].left = n.right, n.left
	n.left, n.right = id, id
}

// cut makes a root of id, and then of each ancestor that has thereby lost its
// second child. That keeps a tree's size exponential in its rank.
func (h *Heap) cut(id uint32) {
	for {
		n := &h.nodes[id]
		parent := &h.nodes[n.parent]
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
	last := h.nodes[h.top].left
	for next, more := h.top, true; more; {
		root := next
		next, more = h.nodes[root].right, root != last
		for rank := h.nodes[root].rank; taken&(1<<rank) != 0; rank++ {
			taken &^= 1 << rank
			root = h.link(root, byRank[rank])
		}
		rank := h.nodes[root].rank
		byRank[rank], taken, h.top = root, taken|1<<rank, root
	}
	for first, root := h.top, h.nodes[h.top].right; root != first; root = h.nodes[root].right {
		h.challengeTop(root)
	}
}

// link hangs the lighter of two roots under the heavier, which it returns.
func (h *Heap) link(a, b uint32) uint32 {
	if h.nodes[a].weight < h.nodes[b].weight {
		a, b = b, a
	}
	h.leave(b)
	h.nodes[b].parent = a
	if parent := &h.nodes[a]; parent.child == none {
		parent.child = b
	} else {
		h.join(parent.child, b)
	}
	h.nodes[a].rank++
	return a
}
