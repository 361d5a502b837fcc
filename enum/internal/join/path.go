package join

import (
	"context"
	"math/big"
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Chain is a reduced copy of a path query. It holds only the tuples that its roots
// reach, so a query for one member pays only for the tuples that this member reaches.
type Chain struct {
	scan.Path
	Tuples int
}

// NewChain prepares a path query.
func NewChain(ctx context.Context, q filter.Rows, inputs []*filter.Input) *Chain {
	c, last := new(Chain), len(inputs)-1
	c.Roots = q.Firsts(inputs[0].Members)

	l, members, lists := lane.Quiet(ctx), c.Roots, make([][][]id, len(inputs))
	for i, in := range inputs {
		lists[i] = keysOf(l, in, members)
		if i < last {
			members = renumber(lists[i], in.Keys.Bound())
			translate(ctx, members, in.Keys, inputs[i+1].Members)
		}
	}

	c.Hops = make([]*sets.Column, len(inputs))
	for i, hop := range slices.Backward(lists) {
		bound := inputs[last].Keys.Bound()
		if i < last {
			bound = len(lists[i+1])
			for value, list := range hop {
				hop[value] = slices.DeleteFunc(list, func(next id) bool { return len(lists[i+1][next]) == 0 })
			}
		}
		c.Hops[i] = sets.NewColumn(hop, bound)
		c.Tuples += c.Hops[i].Tuples
	}
	return c
}

// keysOf copies the non-ignored keys of each member. A member may be None.
func keysOf(l *lane.Lane, in *filter.Input, members []id) [][]id {
	total := 0
	for _, member := range members {
		if member != sets.None {
			total += in.Members.Degree(member)
		}
	}
	lists, buffer := make([][]id, len(members)), make([]id, 0, total)
	for i, member := range members {
		if member == sets.None || l.Stopped {
			continue
		}
		from := len(buffer)
		for chunk := range l.Chunks(in.Members, member) {
			buffer = append(buffer, chunk...)
		}
		lists[i] = in.Keep(buffer[from:])
	}
	return lists
}

// renumber replaces the ids in the lists by their ranks among the distinct ids of all the
// lists, and returns the id of each rank.
func renumber(lists [][]id, bound int) (ids []id) {
	scratch := sets.BorrowCounts(bound)
	ranks := scratch.Items
	for _, list := range lists {
		for _, x := range list {
			if ranks[x] == 0 {
				ranks[x], ids = 1, append(ids, x)
			}
		}
	}
	slices.Sort(ids)
	for rank, x := range ids {
		ranks[x] = id(rank)
	}
	for _, list := range lists {
		for i, x := range list {
			list[i] = ranks[x]
		}
	}
	for _, x := range ids {
		ranks[x] = 0
	}
	scratch.GiveBack()
	return ids
}

// JoinSize counts the walks from a root to the last layer.
func (c *Chain) JoinSize() *big.Int {
	last := len(c.Hops) - 1
	walks := make([]big.Int, len(c.Hops[last].Lists))
	for value, list := range c.Hops[last].Lists {
		walks[value].SetInt64(int64(len(list)))
	}
	for _, hop := range slices.Backward(c.Hops[:last]) {
		longer := make([]big.Int, len(hop.Lists))
		for value, list := range hop.Lists {
			for _, next := range list {
				longer[value].Add(&longer[value], &walks[next])
			}
		}
		walks = longer
	}
	total := new(big.Int)
	for value := range walks {
		total.Add(total, &walks[value])
	}
	return total
}

// A Reach bounds what one value of a chain leads to: the number of values that it
// reaches in the last layer, and the number of tuples on the way.
type Reach struct{ Ends, Tuples int }

// Reaches returns the reach of each value, indexed by hop and value.
func (c *Chain) Reaches() [][]Reach {
	last := len(c.Hops) - 1
	all, tuples := make([][]Reach, len(c.Hops)), 0
	for i, hop := range slices.Backward(c.Hops) {
		all[i], tuples = make([]Reach, len(hop.Lists)), tuples+hop.Tuples
		for value, list := range hop.Lists {
			o := Reach{len(list), len(list)}
			if i < last {
				o.Ends = 0
				for _, next := range list {
					o.Ends, o.Tuples = o.Ends+all[i+1][next].Ends, o.Tuples+all[i+1][next].Tuples
				}
			}
			all[i][value] = Reach{min(o.Ends, c.Hops[last].Size), min(o.Tuples, tuples)}
		}
	}
	return all
}
