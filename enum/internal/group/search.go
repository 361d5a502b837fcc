package group

import (
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A node is a member or a key of the bipartite graph. It is the id shifted left by one,
// with the lowest bit set for a key.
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

// A search is a breadth-first search. If one shared key is enough for a pair, it goes
// from members to their keys and from those keys to their members, so it reads each key
// once. Otherwise it goes from members straight to their partners.
type search struct {
	Graph
	lane *lane.Lane
	// partnersOf is set if the search goes from members straight to their partners.
	partnersOf func(member id) []id

	// nodes lists the nodes in the order in which they were reached. The last level
	// begins at frontier.
	nodes    []node
	frontier int
	// cameFrom maps each node that was reached to 1 plus the position in nodes of its
	// predecessor. A starting node is its own predecessor.
	cameFrom sets.Table

	// other is the search from the other end of a chain, if there is one. This search
	// sets met and ends when it reaches a node that the other has reached.
	other *search
	met   bool
}

func (g Graph) newSearch(l *lane.Lane) *search {
	s := &search{Graph: g, lane: l, cameFrom: sets.NewTable(2 * max(g.In.Members.Bound(), g.In.Keys.Bound()))}
	switch {
	case g.Window != nil:
		s.partnersOf = g.Window.PartnerFinder(l, g.Rule)
	case g.HasThreshold():
		s.partnersOf = newSimilarPartners(s).of
	}
	return s
}

func (s *search) hasReached(n node) bool { return s.cameFrom.Get(n) != 0 }

func (s *search) start(member id) { s.reach(memberNode(member), len(s.nodes)) }

// reach adds a new node, whose predecessor is at the position from.
func (s *search) reach(n node, from int) {
	if !s.met {
		s.nodes = append(s.nodes, n)
		s.cameFrom.Set(n, uint32(from)+1)
		s.met = s.other != nil && s.other.hasReached(n)
	}
}

// exhaust starts at a member that has not been reached, and returns all nodes that it
// leads to.
func (s *search) exhaust(member id) []node {
	first := len(s.nodes)
	s.start(member)
	for s.frontier < len(s.nodes) {
		s.advance()
	}
	return s.nodes[first:]
}

// nodesAhead is the number of nodes whose neighbours are prefetched together.
const nodesAhead = 32

// prefetch prefetches the neighbours of some nodes of one level.
func (s *search) prefetch(nodes []node) {
	if len(nodes) < 2 || s.In.Members.Bound() <= tuning.CachedMembers {
		return
	}
	var ids [nodesAhead]id
	for i, n := range nodes {
		ids[i] = n >> 1
	}
	side := s.In.Members
	if isKey(nodes[0]) {
		side = s.In.Keys
	}
	side.Prefetch(ids[:len(nodes)])
}

// advance expands the frontier by one level.
func (s *search) advance() {
	end := len(s.nodes)
	for at := s.frontier; at < end && !s.met && !s.lane.Stopped; at++ {
		if (at-s.frontier)%nodesAhead == 0 {
			s.prefetch(s.nodes[at:min(at+nodesAhead, end)])
		}
		switch n := s.nodes[at]; {
		case s.partnersOf != nil:
			for _, partner := range s.partnersOf(n >> 1) {
				if !s.hasReached(memberNode(partner)) {
					s.reach(memberNode(partner), at)
				}
			}
		case isKey(n):
			s.expandKey(n>>1, at)
		default:
			s.expandMember(n>>1, at)
		}
	}
	s.frontier = end
}

func (s *search) expandMember(member id, at int) {
	for keys := range s.lane.Chunks(s.In.Members, member) {
		for _, key := range keys {
			if s.In.Keys.IsShared(key) && !s.hasReached(keyNode(key)) && !s.In.Ignores(key) {
				s.reach(keyNode(key), at)
			}
		}
	}
}

func (s *search) expandKey(key id, at int) {
	for members := range s.lane.Chunks(s.In.Keys, key) {
		for _, member := range members {
			if !s.hasReached(memberNode(member)) {
				s.reach(memberNode(member), at)
			}
		}
		if s.met || s.lane.Stopped {
			return
		}
	}
}

// cost returns the number of tuples that the next advance would read. It is zero if the
// search has ended.
func (s *search) cost() (tuples int) {
	for _, n := range s.nodes[s.frontier:] {
		if isKey(n) {
			tuples += s.In.Keys.Degree(n >> 1)
		} else {
			tuples += s.In.Members.Degree(n >> 1)
		}
	}
	return tuples
}

// pathBack returns the nodes on the path from a reached node back to the start.
func (s *search) pathBack(n node) []node {
	for path := []node{n}; ; path = append(path, n) {
		before := s.nodes[s.cameFrom.Get(n)-1]
		if before == n {
			return path
		}
		n = before
	}
}
