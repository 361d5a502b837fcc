package dynamic

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/heap"
)

// keysPerNode is the number of consecutive key ids that share one node of the heap.
const keysPerNode = 32

// A hubHeap keeps track of a key of the largest degree, in a Fibonacci heap.
//
// The paper gives every key a node of its own, but a node takes more memory than a
// key with one member does. Here a node stands for 32 keys, and its weight is their
// largest degree. The price is that all 32 degrees must be read again when the largest
// degree decreases and another key may now have a larger one.
type hubHeap struct {
	heap   heap.Heap
	maxima []nodeMaximum // by node
}

// A nodeMaximum identifies the key of largest degree among those of one node.
type nodeMaximum struct {
	key    bihash.ID
	degree uint32 // 0 if the node is not in the heap
	// runnerUp is an upper bound on the degrees of the node's other keys.
	runnerUp uint32
}

// with returns the maximum after one more key has been considered.
func (m nodeMaximum) with(key bihash.ID, degree uint32) nodeMaximum {
	if degree > m.degree {
		return nodeMaximum{key, degree, m.degree}
	}
	m.runnerUp = max(m.runnerUp, degree)
	return m
}

// move records a change of one key's degree. The hash may already include later
// changes, provided that the caller goes on to record those too.
func (h *hubHeap) move(hash *bihash.Hash, m bihash.Move) {
	node := m.Key / keysPerNode
	degree := uint32(m.To)
	current := h.maximum(node)
	switch {
	case m.Key != current.key && degree <= current.degree:
		current.runnerUp = max(current.runnerUp, degree)
	case m.Key != current.key:
		h.set(node, nodeMaximum{m.Key, degree, current.degree})
	case degree >= current.runnerUp:
		h.set(node, nodeMaximum{m.Key, degree, current.runnerUp})
	default:
		h.set(node, recomputeMaximum(hash, node, current.runnerUp))
	}
}

func (h *hubHeap) maximum(node uint32) *nodeMaximum {
	for int(node) >= len(h.maxima) {
		h.maxima = append(h.maxima, nodeMaximum{})
	}
	return &h.maxima[node]
}

// set replaces the maximum of a node, and moves the node in the heap.
func (h *hubHeap) set(node uint32, m nodeMaximum) {
	old := h.maximum(node).degree
	switch {
	case m.degree == old:
	case old == 0:
		h.heap.Insert(node, m.degree)
	case m.degree == 0:
		h.heap.Remove(node)
	case m.degree > old:
		h.heap.Raise(node, m.degree)
	default:
		h.heap.Lower(node, m.degree)
	}
	h.maxima[node] = m
}

// top returns a key of the largest degree. The degree is 0 if there are no keys.
func (h *hubHeap) top() (key bihash.ID, degree int) {
	node, weight, ok := h.heap.Top()
	if !ok {
		return 0, 0
	}
	return h.maxima[node].key, int(weight)
}

// recomputeMaximum reads the degrees of a node's keys. No degree is above bound, so it
// stops at the first key whose degree reaches bound.
func recomputeMaximum(hash *bihash.Hash, node, bound uint32) (m nodeMaximum) {
	for i := range uint32(keysPerNode) {
		key := node*keysPerNode + i
		degree := uint32(hash.Degree(key))
		if degree >= bound {
			return nodeMaximum{key, degree, bound}
		}
		m = m.with(key, degree)
	}
	return m
}
