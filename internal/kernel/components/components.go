// Package components finds the connected components of a graph whose edges arrive
// as pairs of names. It stores the nodes and never the edges, so its memory use is
// proportional to the number of nodes.
//
// Each name is given a number, and a union-find forest over those numbers joins the
// two ends of every edge. Many edge lists name their nodes 0, 1, 2 and so on. As long
// as every name is such a small integer, it serves as its own number. Once any other name
// appears, a hash table assigns the numbers of all names.
//
// On a large graph most time goes into waiting for memory, so edges are taken in
// batches, and all that a batch will read is prefetched first.
package components

import (
	"iter"
	"slices"
	"strconv"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

const (
	// batchEdges is how many edges are prefetched together.
	batchEdges = 32
	// maxSmallInteger limits the forest to 128 MiB, however few integers below it are in use.
	maxSmallInteger = 1<<25 - 2
)

// A Graph collects edges. The zero value is empty.
type Graph struct {
	// names is nil as long as every name is a small integer. The integer n is the node n+1.
	names *nameTable
	// parents is the union-find forest, by node. It has 0 for a number that is not in use.
	// A root is its own parent, and is the lowest-numbered node of its component.
	parents []uint32
	count   int
}

// AddEdges links from[i] with to[i] for every i. A name may have up to 65,535 bytes.
func (g *Graph) AddEdges(from, to []string) {
	var nodes [2 * batchEdges]uint32
	for len(from) > 0 {
		n := min(len(from), batchEdges)
		if g.names == nil && (!readIntegers(from[:n], nodes[:n]) || !readIntegers(to[:n], nodes[n:])) {
			g.switchToNames()
		}
		if g.names != nil {
			g.names.number(from[:n], nodes[:n])
			g.names.number(to[:n], nodes[n:])
		}
		g.join(nodes[:2*n])
		from, to = from[n:], to[n:]
	}
}

// readIntegers stores the node number of each name in nodes, and reports whether all names
// are small integers. A name with a leading zero does not count as one, since 07 and 7 are
// different names.
func readIntegers(names []string, nodes []uint32) bool {
	const longest = 8
	for i, name := range names {
		if name == "" || len(name) > longest || name[0] == '0' && len(name) > 1 {
			return false
		}
		var n uint32
		for j := range len(name) {
			digit := name[j] - '0'
			if digit > 9 {
				return false
			}
			n = 10*n + uint32(digit)
		}
		if n > maxSmallInteger {
			return false
		}
		nodes[i] = n + 1
	}
	return true
}

// switchToNames rebuilds the graph with a name table. It preserves the components by
// adding an edge from each existing node to its parent.
func (g *Graph) switchToNames() {
	parents := g.parents
	*g = Graph{names: new(nameTable)}
	for node, parent := range parents {
		if parent != 0 {
			g.AddEdges([]string{strconv.Itoa(node - 1)}, []string{strconv.Itoa(int(parent - 1))})
		}
	}
}

// join links each node in the first half of a batch with its counterpart in the second.
func (g *Graph) join(nodes []uint32) {
	highest := uint32(0)
	for _, node := range nodes {
		highest = max(highest, node)
	}
	if needed := int(highest) + 1; needed > len(g.parents) {
		grown := make([]uint32, max(needed, len(g.parents)+len(g.parents)/2))
		copy(grown, g.parents)
		g.parents = grown
	}
	var wanted [2 * batchEdges]*uint32
	for i, node := range nodes {
		wanted[i] = &g.parents[node]
	}
	prefetch.Each(wanted[:len(nodes)])
	for i, node := range nodes {
		if g.parents[node] == 0 {
			g.parents[node] = node
			g.count++
		}
		wanted[i] = &g.parents[g.parents[node]]
	}
	prefetch.Each(wanted[:len(nodes)])
	half := len(nodes) / 2
	for i := range half {
		if a, b := g.root(nodes[i]), g.root(nodes[half+i]); a != b {
			g.parents[max(a, b)] = min(a, b)
		}
	}
}

// root returns the root of a node, and halves the path to it on the way.
func (g *Graph) root(node uint32) uint32 {
	parents := g.parents
	for {
		parent := parents[node]
		grandparent := parents[parent]
		if parent == grandparent {
			return parent
		}
		parents[node] = grandparent
		node = grandparent
	}
}

// Len returns the number of nodes.
func (g *Graph) Len() int { return g.count }

// Nodes yields the name of each node with a number for its component. The nodes of a
// component are yielded consecutively. The bytes of a name are valid only until the next
// is yielded.
func (g *Graph) Nodes() iter.Seq2[[]byte, uint32] {
	return func(yield func([]byte, uint32) bool) {
		appendName := func(dst []byte, node uint32) []byte { return strconv.AppendUint(dst, uint64(node-1), 10) }
		prefetchNames := func([]uint32) {}
		if g.names != nil {
			byNode := g.names.byNode()
			appendName, prefetchNames = byNode.appendName, byNode.prefetch
		}
		var name []byte
		for nodes := range slices.Chunk(g.sortByComponent(), batchEdges) {
			prefetchNames(nodes)
			for _, node := range nodes {
				name = appendName(name[:0], node)
				if !yield(name, g.parents[node]) {
					return
				}
			}
		}
	}
}

// sortByComponent makes every node's parent its root, and returns the nodes in the
// order of their roots, by a counting sort.
func (g *Graph) sortByComponent() []uint32 {
	next := make([]uint32, len(g.parents)) // for each root, first its component's size, then its next position in sorted
	for node, parent := range g.parents {
		// A parent has a lower number than its children, so it has been visited and points at the root.
		root := g.parents[parent]
		g.parents[node] = root
		next[root]++
	}
	total := uint32(0)
	for root := 1; root < len(next); root++ {
		next[root], total = total, total+next[root]
	}
	sorted := make([]uint32, g.count)
	for node, root := range g.parents {
		if root != 0 {
			sorted[next[root]] = uint32(node)
			next[root]++
		}
	}
	return sorted
}
