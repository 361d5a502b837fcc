// Package components finds the connected components of a graph whose edges arrive
// as pairs of names. It stores the nodes and never the edges, so its memory follows
// the number of nodes.
//
// A hash table gives each name a number, and a union-find forest over those numbers
// joins the two ends of every edge. On a large graph both wait for memory most of
// the time, so edges are taken in batches, and all that a batch will read is
// prefetched first.
package components

import (
	"iter"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// batchEdges is how many edges are prefetched together.
const batchEdges = 32

// A Graph collects edges. The zero value is empty.
type Graph struct {
	names nameTable
	// parents is the union-find forest, by node. A root is its own parent, and is
	// the lowest-numbered node of its component.
	parents []uint32
}

// AddEdges links from[i] with to[i] for every i. A name may have up to 65,535 bytes.
func (g *Graph) AddEdges(from, to []string) {
	var nodes [2 * batchEdges]uint32
	var wanted [2 * batchEdges]*uint32
	for len(from) > 0 {
		n := min(len(from), batchEdges)
		g.names.number(from[:n], nodes[:n])
		g.names.number(to[:n], nodes[n:2*n])
		for len(g.parents) < g.names.count {
			g.parents = append(g.parents, uint32(len(g.parents)))
		}
		for i, node := range nodes[:2*n] {
			wanted[i] = &g.parents[node]
		}
		prefetch.Each(wanted[:2*n])
		for i := range n {
			a, b := g.root(nodes[i]), g.root(nodes[n+i])
			g.parents[max(a, b)] = min(a, b)
		}
		from, to = from[n:], to[n:]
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
func (g *Graph) Len() int { return g.names.count }

// Nodes yields the name of each node with a number for its component, in no
// particular order. The bytes of a name are valid only until the next is yielded.
func (g *Graph) Nodes() iter.Seq2[[]byte, uint32] {
	return func(yield func([]byte, uint32) bool) {
		// A parent is numbered below its children, so one pass links every node to its root.
		for node, parent := range g.parents {
			g.parents[node] = g.parents[parent]
		}
		for name, node := range g.names.all() {
			if !yield(name, g.parents[node]) {
				return
			}
		}
	}
}
