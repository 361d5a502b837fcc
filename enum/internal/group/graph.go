package group

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/window"
)

// A Graph has a relation's members as its vertices, and the pairs that pass a query's
// filters as its edges. Its methods count their steps on a lane. If the lane stops,
// their results are incomplete and must be discarded.
type Graph struct {
	In   *filter.Input
	Rule filter.Rows
	// Window is set if a key counts for a pair only where both used it at about the same time.
	Window *window.Index
}

// HasThreshold reports whether one shared key may be too few for a pair.
func (g Graph) HasThreshold() bool { return g.Rule.HasThreshold() }

// Groups returns all groups of at least two members.
func (g Graph) Groups(l *lane.Lane) *Partition {
	if g.HasThreshold() {
		return g.groupsBySearch(l)
	}
	f := newForest(g.In.Members)
	if g.Window != nil {
		for members := range g.Window.Bursts() {
			l.Spend(len(members))
			f.join(f.root(members[0]), members[1:])
		}
		return f.components()
	}
	for keys := range g.sharedKeys(l) {
		for _, key := range keys {
			f.joinAll(l, g.In.Keys, key)
			if f.isOneTree() {
				return f.components()
			}
		}
	}
	return f.components()
}

func (g Graph) groupsBySearch(l *lane.Lane) *Partition {
	p, s := &Partition{members: g.In.Members}, g.newSearch(l)
	for member := range g.membersThatMayPair(l) {
		if s.hasReached(memberNode(member)) {
			continue
		}
		if found := s.exhaust(member); len(found) > 1 {
			p.add(found)
		}
	}
	return p
}

// membersThatMayPair yields a superset of the members that are in a pair. It may yield a
// member more than once.
func (g Graph) membersThatMayPair(l *lane.Lane) iter.Seq[id] {
	if g.Window != nil {
		return g.Window.Members
	}
	return func(yield func(id) bool) {
		for keys := range g.sharedKeys(l) {
			for _, key := range keys {
				for members := range l.Chunks(g.In.Keys, key) {
					for _, member := range members {
						if !yield(member) {
							return
						}
					}
				}
			}
		}
	}
}

// GroupOf returns the group of one member, which may be alone in it. It takes time and
// memory in proportion to that group's tuples.
func (g Graph) GroupOf(l *lane.Lane, member string) *Partition {
	p := &Partition{members: g.In.Members}
	if x, ok := g.In.Members.Lookup(member); ok {
		p.add(g.newSearch(l).exhaust(x))
	}
	return p
}

// add adds a group that consists of the member nodes in the given list.
func (p *Partition) add(nodes []node) {
	start := len(p.ids)
	p.ids = appendMembers(p.ids, nodes)
	p.endGroup(start)
}

// sharedKeys yields, in batches, the non-ignored keys that have several members.
func (g Graph) sharedKeys(l *lane.Lane) iter.Seq[[]id] {
	return func(yield func([]id) bool) {
		side := g.In.Keys
		for keys := range side.Shared(batch) {
			// The CPU prefetches keys by itself if their ids are close together.
			if int(keys[len(keys)-1]-keys[0]) > 4*batch {
				side.Prefetch(keys)
			}
			l.Spend(len(keys))
			if l.Stopped || !yield(g.In.Keep(keys)) {
				return
			}
		}
	}
}

// Chain returns a shortest chain of pairs from one member to another, or nil if there is
// none. It searches from both ends, and always advances the search that has less to
// read.
func (g Graph) Chain(l *lane.Lane, from, to uint32) []uint32 {
	if from == to {
		return []id{from}
	}
	ahead, back := g.newSearch(l), g.newSearch(l)
	ahead.start(from)
	back.start(to)
	ahead.other, back.other = back, ahead
	for aheadCost, backCost := ahead.cost(), back.cost(); aheadCost > 0 && backCost > 0 && !l.Stopped; {
		s, cost := ahead, &aheadCost
		if backCost < aheadCost {
			s, cost = back, &backCost
		}
		// Both searches have finished all earlier levels without meeting, so the first
		// meeting lies on a shortest chain.
		s.advance()
		if s.met {
			meeting := s.nodes[len(s.nodes)-1]
			nodes := ahead.pathBack(meeting)
			slices.Reverse(nodes)
			return appendMembers(nil, append(nodes, back.pathBack(meeting)[1:]...))
		}
		*cost = s.cost()
	}
	return nil
}

// RarestKey returns the key with the fewest members among those that link a pair,
// with ties in byte order.
func (g Graph) RarestKey(l *lane.Lane, a, b uint32) string {
	side := g.In.Keys
	return side.Value(slices.MinFunc(g.commonKeys(l, a, b), func(j, k id) int {
		return cmp.Or(cmp.Compare(side.Degree(j), side.Degree(k)), strings.Compare(side.Value(j), side.Value(k)))
	}))
}

// commonKeys returns the non-ignored keys that link a pair.
func (g Graph) commonKeys(l *lane.Lane, a, b id) (common []id) {
	if g.Window != nil {
		return g.Window.SharedKeys(l, a, b)
	}
	if g.In.Members.Degree(b) < g.In.Members.Degree(a) {
		a, b = b, a
	}
	for keys := range l.Chunks(g.In.Members, a) {
		for _, key := range keys {
			if g.In.Has(b, key) && !g.In.Ignores(key) {
				common = append(common, key)
			}
		}
	}
	return common
}
