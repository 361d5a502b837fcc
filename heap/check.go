package heap

import (
	"fmt"
	"math"
)

// Check verifies the heap's invariants: its links, the heap order, and the minimum
// size of a tree of each rank, on which the time bounds depend.
func (h *Heap) Check() error {
	if h.count == 0 {
		return nil
	}
	_, size, err := h.checkRing(h.top, none, h.at(h.top).weight)
	if err == nil && size != h.count {
		return fmt.Errorf("the trees hold %d ids, want %d", size, h.count)
	}
	return err
}

// checkRing checks a ring of siblings and their descendants. It returns the number of
// siblings, and the number of nodes in all their trees.
func (h *Heap) checkRing(first, parent, maxWeight uint32) (siblings, size int, err error) {
	for id := first; first != none && (siblings == 0 || id != first); id = h.at(id).right {
		n := h.at(id)
		if !n.present || n.parent != parent || h.at(n.right).left != id {
			return 0, 0, fmt.Errorf("id %d is wrongly linked", id)
		}
		if n.weight > maxWeight {
			return 0, 0, fmt.Errorf("id %d has weight %d, above the %d of its parent or the top", id, n.weight, maxWeight)
		}
		children, descendants, err := h.checkRing(n.child, id, min(n.weight, n.ceiling))
		if err != nil {
			return 0, 0, err
		}
		if children != int(n.rank) || float64(descendants+1) < math.Pow(math.Phi, float64(n.rank)) {
			return 0, 0, fmt.Errorf("id %d has rank %d with %d children and %d descendants", id, n.rank, children, descendants)
		}
		siblings++
		size += 1 + descendants
	}
	return siblings, size, nil
}
