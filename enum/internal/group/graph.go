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

// A Graph is a relation's members, joined by the pairs that pass a query's filters.
// Its methods count their steps on a lane, and give nonsense once that has stopped.
type Graph struct {
	In   *filter.Input
	Rule filter.Rows
	// Window is set if a key counts for a pair only where both used it at about the same time.
	Window *window.Index
}

// HasThreshold reports whether a pair takes more than one shared key that counts.
func (g Graph) HasThreshold() bool { return g.Rule.HasThreshold() }

// Groups returns all groups of at least two members.
func (g Graph) Groups(l *lane.Lane) *Partition {
	if g.HasThreshold() {
		return g.groupsByWalking(l)
	}
	f := newForest(g.In.Members)
	if g.Window != nil {
		for members := range g.Window.Bursts() {
			l.Spend(len(members))
			f.join(f.root(members[0]), members[1:])
		}
		return f.fell()
	}
	for keys := range g.sharedKeys(l) {
		for _, key := range keys {
			if f.joinAll(l, g.In.Keys, key); f.isOneTree() {
				return f.fell()
			}
		}
	}
	return f.fell()
}

func (g Graph) groupsByWalking(l *lane.Lane) *Partition {
	p, w := &Partition{members: g.In.Members}, g.newWalk(l)
	for member := range g.membersThatMayPair(l) {
		if w.hasReached(memberNode(member)) {
			continue
		}
		if found := w.exhaust(member); len(found) > 1 {
			p.add(found)
		}
	}
	return p
}

// membersThatMayPair yields some members, possibly more than once. They include all that
// are in a pair.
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

// GroupOf returns the one group of a member, which may be alone in it. It
// takes time and memory for that group's tuples.
func (g Graph) GroupOf(l *lane.Lane, member string) *Partition {
	p := &Partition{members: g.In.Members}
	if x, ok := g.In.Members.Lookup(member); ok {
		p.add(g.newWalk(l).exhaust(x))
	}
	return p
}

// add makes a group of the members among some nodes.
func (p *Partition) add(nodes []node) {
	start := len(p.ids)
	p.ids = appendMembers(p.ids, nodes)
	p.endGroup(start)
}

// sharedKeys yields, in batches, the keys that count and have several members.
func (g Graph) sharedKeys(l *lane.Lane) iter.Seq[[]id] {
	return func(yield func([]id) bool) {
		side := g.In.Keys
		for keys := range side.Shared(batch) {
			// The processor foresees the reading of keys that lie close together.
			if int(keys[len(keys)-1]-keys[0]) > 4*batch {
				side.Prefetch(keys)
			}
			if l.Spend(len(keys)); l.Stopped || !yield(g.In.Keep(keys)) {
				return
			}
		}
	}
}

// Chain returns a shortest chain of pairs from one member to another, or nil.
// It walks from both ends, each time from the one that has less to read.
func (g Graph) Chain(l *lane.Lane, from, to uint32) []uint32 {
	if from == to {
		return []id{from}
	}
	ahead, back := g.newWalk(l), g.newWalk(l)
	ahead.start(from)
	back.start(to)
	ahead.other, back.other = back, ahead
	for aheadCost, backCost := ahead.cost(), back.cost(); aheadCost > 0 && backCost > 0 && !l.Stopped; {
		w, cost := ahead, &aheadCost
		if backCost < aheadCost {
			w, cost = back, &backCost
		}
		// Both walks have finished all earlier levels without meeting, so no
		// later meeting makes a shorter chain than the first.
		if w.advance(); w.met {
			meeting := w.nodes[len(w.nodes)-1]
			nodes := ahead.wayBack(meeting)
			slices.Reverse(nodes)
			return appendMembers(nil, append(nodes, back.wayBack(meeting)[1:]...))
		}
		*cost = w.cost()
	}
	return nil
}

// RarestKey returns the key of least degree that counts and that both members
// of a pair have, and of several the first in byte order.
func (g Graph) RarestKey(l *lane.Lane, a, b uint32) string {
	side := g.In.Keys
	return side.Value(slices.MinFunc(g.commonKeys(l, a, b), func(j, k id) int {
		return cmp.Or(cmp.Compare(side.Degree(j), side.Degree(k)), strings.Compare(side.Value(j), side.Value(k)))
	}))
}

// commonKeys returns the keys that count for a pair.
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
