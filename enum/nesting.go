package enum

import (
	"context"
	"fmt"
	"slices"

	"github.com/costar-db/costar/internal/kernel/exact"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// newLeftDeepJoin prepares a left-deep query as a star. Its keys are those of
// the last relation but one. The last relation's members are gathered under
// them, and each earlier column has the members of a key's prefix. Columns are
// filled from the last to the first, so keys only ever get coarser.
func newLeftDeepJoin(ctx context.Context, q Query, inputs []input) (*join, error) {
	n := &nesting{inputs: inputs, first: newFirstColumn(q, inputs[0])}
	l := quietLane(ctx)
	for level := range inputs {
		if err := n.link(l, q, level); err != nil {
			return nil, err
		}
	}
	n.prune()
	n.visitAll(l, 0, n.tops)
	columns := make([]*column, q.K)
	for level, in := range inputs {
		if columns[level] = newColumn(n.lists[level], in.members.Bound()); level < q.K-2 {
			columns[level].spread(n.ancestors[level])
		}
	}
	order := slices.Clone(inOrder(q.K))
	slices.Reverse(order)
	j := newJoin(q, inputs, columns, order)
	j.fullSize = n.fullSize.Int()
	return j, nil
}

// A nesting is the forest of a left-deep query's keys, each under its prefix.
// Level i has the keys of the i-th input, which have i+1 parts.
type nesting struct {
	inputs []input
	first  firstColumn

	tops []id
	// children lists, by level and key, the keys of the next level under it.
	children [maxK][][]id

	// lists has each level's members, for the keys that are not dangling, in
	// depth-first order. ancestors points into them, for each key of the star.
	lists     [maxK][][]id
	ancestors [maxK][]id
	sizes     [maxK]int // of the lists of the keys being visited
	fullSize  exact.Sum
}

// link puts each key of a level that is not ignored under its prefix.
func (n *nesting) link(l *lane, q Query, level int) error {
	in := n.inputs[level]
	if level+1 < len(n.inputs) {
		n.children[level] = make([][]id, in.keys.Bound())
	}
	ignored := in.ignoredKeys(q)
	for key := range in.keys.IDs() {
		if l.spend(len(n.inputs)); l.stopped {
			return l.ctx.Err()
		}
		parts := keytext.Split(in.keys.Value(key))
		switch {
		case len(parts) != level+1:
			return wrongParts(q.Relations[level%len(q.Relations)], level, in.keys.Value(key), len(parts))
		case ignored != nil && ignored(key):
		case level == 0:
			n.tops = append(n.tops, key)
		default:
			if prefix, ok := n.inputs[level-1].keys.Lookup(keytext.Join(parts[:level])); ok {
				n.children[level-1][prefix] = append(n.children[level-1][prefix], key)
			}
		}
	}
	return nil
}

func wrongParts(in Input, level int, key string, parts int) error {
	return &ParamError{
		"relation",
		fmt.Sprintf("shape=left-deep needs %d-part keys in relation %d, but %q has the %d-part key %.80q", level+1, level+1, in.Name, parts, key),
		`list the relations from the shortest keys to the longest: "BOS", then ["BOS","2004"]`,
	}
}

// prune drops the keys that have no key of the last level under them.
func (n *nesting) prune() {
	for level := len(n.inputs) - 2; level >= 0; level-- {
		childless := func(key id) bool { return len(n.children[level][key]) == 0 }
		if level == 0 {
			n.tops = slices.DeleteFunc(n.tops, childless)
			return
		}
		for parent, keys := range n.children[level-1] {
			n.children[level-1][parent] = slices.DeleteFunc(keys, childless)
		}
	}
}

// visitAll gathers the members of some keys, and of all keys under them.
func (n *nesting) visitAll(l *lane, level int, keys []id) {
	for _, key := range keys {
		if l.spend(len(n.inputs)); l.stopped {
			return
		}
		var list []id
		if level == 0 {
			list = n.first.list(key)
		} else {
			list = neighbors(n.inputs[level].keys, key)
		}
		if len(list) == 0 {
			continue
		}
		n.lists[level], n.sizes[level] = append(n.lists[level], list), len(list)
		if level < len(n.inputs)-2 {
			n.visitAll(l, level+1, n.children[level][key])
		} else {
			n.project(n.children[level][key])
		}
	}
}

// project adds a key to the star, given the last level's keys under it.
func (n *nesting) project(keys []id) {
	last := len(n.inputs) - 1
	for level := range last - 1 {
		n.ancestors[level] = append(n.ancestors[level], id(len(n.lists[level])-1))
	}
	list := slices.Clip(neighbors(n.inputs[last].keys, keys[0]))
	for _, key := range keys[1:] {
		list = append(list, neighbors(n.inputs[last].keys, key)...)
	}
	n.sizes[last] = len(list)
	n.fullSize.AddProduct(n.sizes[:last+1]...)
	if len(keys) > 1 {
		slices.Sort(list)
		list = slices.Compact(list)
	}
	n.lists[last] = append(n.lists[last], list)
}

// spread gives the column one key for each of the ascending ancestors, which
// are its present keys.
func (c *column) spread(ancestors []id) {
	lists := make([][]id, len(ancestors))
	c.alike = make([]id, len(ancestors))
	for key, ancestor := range ancestors {
		lists[key], c.alike[key] = c.lists[ancestor], id(key)
		if key > 0 && ancestor == ancestors[key-1] {
			c.alike[key] = c.alike[key-1]
		}
	}
	c.lists = lists
}
