package dynamic

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/heap"
)

// keysPerNode is the number of neighbouring keys that share a node of the heap.
const keysPerNode = 32

// hubs keeps a key of the largest degree at hand, in a Fibonacci heap.
//
// The paper gives each key a node, which would take more memory than a private
// key does. Here a node stands for 32 keys and weighs as much as the largest, at
// the price of 32 reads when that one shrinks.
type hubs struct {
	heap    heap.Heap
	weights []uint32 // by node; 0 if it is not in the heap
}

// move follows a change of degree. The hash may have seen later ones already,
// as long as those follow here too.
func (h *hubs) move(hash *bihash.Hash, m bihash.Move) {
	node := m.Key / keysPerNode
	for int(node) >= len(h.weights) {
		h.weights = append(h.weights, 0)
	}
	switch weight := int(h.weights[node]); {
	case m.To > weight:
		h.set(node, uint32(m.To))
	case m.From == weight:
		_, degree := largestKey(hash, node, weight)
		h.set(node, uint32(degree))
	}
}

func (h *hubs) set(node, weight uint32) {
	switch old := h.weights[node]; {
	case weight == old:
	case old == 0:
		h.heap.Insert(node, weight)
	case weight == 0:
		h.heap.Remove(node)
	case weight > old:
		h.heap.Raise(node, weight)
	default:
		h.heap.Lower(node, weight)
	}
	h.weights[node] = weight
}

// top returns a key of the largest degree, which is 0 if there is none.
func (h *hubs) top(hash *bihash.Hash) (key bihash.ID, degree int) {
	node, weight, _ := h.heap.Top()
	return largestKey(hash, node, int(weight))
}

// largestKey looks among a node's keys, but no further than one that is large enough.
func largestKey(hash *bihash.Hash, node uint32, enough int) (largest bihash.ID, degree int) {
	for key := node * keysPerNode; key < (node+1)*keysPerNode && degree < enough; key++ {
		if d := hash.Degree(key); d > degree {
			largest, degree = key, d
		}
	}
	return largest, degree
}
