package group

import (
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A node is a member or a key: an id, above a bit that is set for a key.
type node = uint32

func memberNode(member id) node { return member << 1 }
func keyNode(key id) node       { return key<<1 | 1 }
func isKey(n node) bool         { return n&1 != 0 }

func appendMembers(dst []id, nodes []node) []id {
	for _, n := range nodes {
		if !isKey(n) {
			dst = append(dst, n>>1)
		}
	}
	return dst
}

// A walk is a breadth-first search. It goes from members to their keys and on
// to those keys' members, so it reads each key once. Where pairs are weighed,
// it goes from members straight to their partners.
type walk struct {
	Graph
	lane *lane.Lane
	// partnersOf is set if the walk goes from members straight to their partners.
	partnersOf func(member id) []id

	// nodes has what was reached, in that order. The last level begins at frontier.
	nodes    []node
	frontier int
	// cameFrom has, for each of nodes, the place of the one before it, plus 1.
	// A start has its own.
	cameFrom sets.Table

	// The walk ends, with met set, on a node that the other has reached.
	other *walk
	met   bool
}

func (g Graph) newWalk(l *lane.Lane) *walk {
	w := &walk{Graph: g, lane: l, cameFrom: sets.NewTable(2 * max(g.In.Members.Bound(), g.In.Keys.Bound()))}
	switch {
	case g.Window != nil:
		w.partnersOf = g.Window.PartnerFinder(l, g.Rule)
	case g.HasThreshold():
		w.partnersOf = newSimilarPartners(w).of
	}
	return w
}

func (w *walk) hasReached(n node) bool { return w.cameFrom.Get(n) != 0 }

func (w *walk) start(member id) { w.reach(memberNode(member), len(w.nodes)) }

// reach adds a new node, which the one at some place has led to.
func (w *walk) reach(n node, from int) {
	if !w.met {
		w.nodes = append(w.nodes, n)
		w.cameFrom.Set(n, uint32(from)+1)
		w.met = w.other != nil && w.other.hasReached(n)
	}
}

// exhaust starts at a new member, and returns all that it leads to.
func (w *walk) exhaust(member id) []node {
	first := len(w.nodes)
	for w.start(member); w.frontier < len(w.nodes); {
		w.advance()
	}
	return w.nodes[first:]
}

// nodesAhead is the number of nodes whose neighbours are asked for together.
const nodesAhead = 32

// prefetch lets the cache misses of some nodes of one level overlap.
func (w *walk) prefetch(nodes []node) {
	if len(nodes) < 2 || w.In.Members.Bound() <= tuning.CachedMembers {
		return
	}
	var ids [nodesAhead]id
	for i, n := range nodes {
		ids[i] = n >> 1
	}
	side := w.In.Members
	if isKey(nodes[0]) {
		side = w.In.Keys
	}
	side.Prefetch(ids[:len(nodes)])
}

// advance reaches the next level.
func (w *walk) advance() {
	end := len(w.nodes)
	for at := w.frontier; at < end && !w.met && !w.lane.Stopped; at++ {
		if (at-w.frontier)%nodesAhead == 0 {
			w.prefetch(w.nodes[at:min(at+nodesAhead, end)])
		}
		switch n := w.nodes[at]; {
		case w.partnersOf != nil:
			for _, partner := range w.partnersOf(n >> 1) {
				if !w.hasReached(memberNode(partner)) {
					w.reach(memberNode(partner), at)
				}
			}
		case isKey(n):
			w.leaveKey(n>>1, at)
		default:
			w.leaveMember(n>>1, at)
		}
	}
	w.frontier = end
}

func (w *walk) leaveMember(member id, at int) {
	for keys := range w.lane.Chunks(w.In.Members, member) {
		for _, key := range keys {
			if w.In.Keys.IsShared(key) && !w.hasReached(keyNode(key)) && !w.In.Ignores(key) {
				w.reach(keyNode(key), at)
			}
		}
	}
}

func (w *walk) leaveKey(key id, at int) {
	for members := range w.lane.Chunks(w.In.Keys, key) {
		for _, member := range members {
			if !w.hasReached(memberNode(member)) {
				w.reach(memberNode(member), at)
			}
		}
		if w.met || w.lane.Stopped {
			return
		}
	}
}

// cost returns the tuples of the last level, which are none if the walk has ended.
func (w *walk) cost() (tuples int) {
	for _, n := range w.nodes[w.frontier:] {
		if isKey(n) {
			tuples += w.In.Keys.Degree(n >> 1)
		} else {
			tuples += w.In.Members.Degree(n >> 1)
		}
	}
	return tuples
}

// wayBack returns the nodes from one that was reached to its start.
func (w *walk) wayBack(n node) []node {
	for way := []node{n}; ; way = append(way, n) {
		before := w.nodes[w.cameFrom.Get(n)-1]
		if before == n {
			return way
		}
		n = before
	}
}
