package dynamic

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/heap"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// keysPerNode is the number of neighbouring keys that share a node of the heap.
const keysPerNode = 32

// hubs keeps a key of the largest degree at hand, in a Fibonacci heap.
//
// The paper gives each key a node, which would take more memory than a private
// key does. Here a node stands for 32 keys and weighs as much as the largest, at
// the price of 32 reads when another may have overtaken that one.
type hubs struct {
	heap    heap.Heap
	leaders []leader // by node
}

// A leader is the largest of a node's keys.
type leader struct {
	key    bihash.ID
	degree uint32 // 0 if the node is not in the heap
	rival  uint32 // No other of the keys is larger than this.
}

// with returns the leader once one more key is counted.
func (l leader) with(key bihash.ID, degree uint32) leader {
	if degree > l.degree {
		return leader{key, degree, l.degree}
	}
	l.rival = max(l.rival, degree)
	return l
}

// askFor brings into the cache what the first moves will touch, and returns for how many.
func (h *hubs) askFor(moves []bihash.Move) int {
	const cached, stride = 1 << 12, 64
	if len(h.leaders) <= cached || len(moves) == 1 {
		return len(moves)
	}
	var leaders [stride]*leader
	moves = moves[:min(len(moves), stride)]
	for i, m := range moves {
		leaders[i] = &h.leaders[min(int(m.Key/keysPerNode), len(h.leaders)-1)]
	}
	prefetch.Each(leaders[:len(moves)])
	var raised [stride]uint32
	n := 0
	for i, m := range moves {
		if m.To > int(leaders[i].degree) {
			raised[n], n = m.Key/keysPerNode, n+1
		}
	}
	h.heap.Prefetch(raised[:n])
	return len(moves)
}

// move follows a change of degree. The hash may have seen later ones already,
// as long as those follow here too.
func (h *hubs) move(hash *bihash.Hash, m bihash.Move) {
	node, to := m.Key/keysPerNode, uint32(m.To)
	switch l := h.leader(node); {
	case m.Key != l.key && to <= l.degree:
		l.rival = max(l.rival, to)
	case m.Key != l.key:
		h.set(node, leader{m.Key, to, l.degree})
	case to >= l.rival:
		h.set(node, leader{m.Key, to, l.rival})
	default:
		h.set(node, elect(hash, node, l.rival))
	}
}

func (h *hubs) leader(node uint32) *leader {
	for int(node) >= len(h.leaders) {
		h.leaders = append(h.leaders, leader{})
	}
	return &h.leaders[node]
}

func (h *hubs) set(node uint32, l leader) {
	switch old := h.leader(node).degree; {
	case l.degree == old:
	case old == 0:
		h.heap.Insert(node, l.degree)
	case l.degree == 0:
		h.heap.Remove(node)
	case l.degree > old:
		h.heap.Raise(node, l.degree)
	default:
		h.heap.Lower(node, l.degree)
	}
	h.leaders[node] = l
}

// top returns a key of the largest degree, which is 0 if there is none.
func (h *hubs) top() (key bihash.ID, degree int) {
	node, weight, ok := h.heap.Top()
	if !ok {
		return 0, 0
	}
	return h.leaders[node].key, int(weight)
}

// elect finds the leader among keys of which none is larger than most.
func elect(hash *bihash.Hash, node, most uint32) (l leader) {
	for i := range uint32(keysPerNode) {
		key := node*keysPerNode + i
		degree := uint32(hash.Degree(key))
		if degree >= most {
			return leader{key, degree, most}
		}
		l = l.with(key, degree)
	}
	return l
}
