package enum

import (
	"context"
	"math/big"
	"slices"

	"github.com/costar-db/costar/bihash"
)

// A chain is a prepared path query, without dangling tuples. It holds only what
// its roots reach, so a query for one member costs no more than that.
//
// Each hop is a column that leads from the values of one layer to those of the
// next. The values of a layer are numbered from 0, except in the last, which has
// the ids of the last relation's keys. A value that leads nowhere has an empty
// list, and no list holds it.
type chain struct {
	// query has no filters: they have been applied.
	query  Query
	values []*bihash.Side
	// roots has the member id of each value of the first layer.
	roots  []id
	hops   []*column
	tuples int
}

func newChain(ctx context.Context, q Query, inputs []input) *chain {
	last := len(inputs) - 1
	c := &chain{query: Query{K: 2, Delay: q.Delay, Budget: q.Budget}, values: []*bihash.Side{inputs[0].members, inputs[last].keys}}
	c.roots = newFirstColumn(q, inputs[0]).all()

	l, members, lists := quietLane(ctx), c.roots, make([][][]id, len(inputs))
	for i, in := range inputs {
		lists[i] = keysOf(l, in, members, in.ignoredKeys(q))
		if i < last {
			members = renumber(lists[i], in.keys.Bound())
			translate(l, members, in.keys, inputs[i+1].members)
		}
	}

	c.hops = make([]*column, len(inputs))
	for i, hop := range slices.Backward(lists) {
		bound := inputs[last].keys.Bound()
		if i < last {
			bound = len(lists[i+1])
			for value, list := range hop {
				hop[value] = slices.DeleteFunc(list, func(next id) bool { return len(lists[i+1][next]) == 0 })
			}
		}
		c.hops[i] = newColumn(hop, bound)
		c.tuples += c.hops[i].tuples
	}
	return c
}

// keysOf copies each member's keys that are not ignored. A member may be none.
func keysOf(l *lane, in input, members []id, ignored func(id) bool) [][]id {
	total := 0
	for _, member := range members {
		if member != none {
			total += in.members.Degree(member)
		}
	}
	lists, store := make([][]id, len(members)), make([]id, 0, total)
	for i, member := range members {
		if member == none || l.stopped {
			continue
		}
		from := len(store)
		for chunk := range chunks(l, in.members, member) {
			store = append(store, chunk...)
		}
		if lists[i] = store[from:]; ignored != nil {
			lists[i] = slices.DeleteFunc(lists[i], ignored)
		}
	}
	return lists
}

// renumber replaces the ids in the lists by their ranks among all of them, and
// returns the id of each rank.
func renumber(lists [][]id, bound int) (ids []id) {
	scratch := countPool.get(bound)
	ranks := scratch.items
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
	countPool.put(scratch)
	return ids
}

func (c *chain) strategy(a Algorithm) strategy {
	if a == AlgorithmPath {
		return c.path()
	}
	return c.scanStrategy()
}

func (c *chain) counter() search { return c.scan() }

// joinSize counts the walks from a root to the last layer.
func (c *chain) joinSize() *big.Int {
	last := len(c.hops) - 1
	walks := make([]big.Int, len(c.hops[last].lists))
	for value, list := range c.hops[last].lists {
		walks[value].SetInt64(int64(len(list)))
	}
	for _, hop := range slices.Backward(c.hops[:last]) {
		longer := make([]big.Int, len(hop.lists))
		for value, list := range hop.lists {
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

// An outlook bounds what lies beyond one value of a chain: the values of the
// last layer that it reaches, and the tuples on the way.
type outlook struct{ ends, tuples int }

// outlooks returns the outlook of each value, by hop.
func (c *chain) outlooks() [][]outlook {
	last := len(c.hops) - 1
	all, tuples := make([][]outlook, len(c.hops)), 0
	for i, hop := range slices.Backward(c.hops) {
		all[i], tuples = make([]outlook, len(hop.lists)), tuples+hop.tuples
		for value, list := range hop.lists {
			o := outlook{len(list), len(list)}
			if i < last {
				o.ends = 0
				for _, next := range list {
					o.ends, o.tuples = o.ends+all[i+1][next].ends, o.tuples+all[i+1][next].tuples
				}
			}
			all[i][value] = outlook{min(o.ends, c.hops[last].size), min(o.tuples, tuples)}
		}
	}
	return all
}

// liveRoots deals out the values of the first layer that begin a row.
func (c *chain) liveRoots() *dealer {
	var live []id
	for value, list := range c.hops[0].lists {
		if len(list) > 0 {
			live = append(live, id(value))
		}
	}
	return newDealer(newIndex([][]id{live}))
}
