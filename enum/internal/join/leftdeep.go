package join

import (
	"context"
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// NewLeftDeep prepares a left-deep query as a star. Its keys are those of
// the last relation but one. The last relation's members are gathered under
// them, and each earlier column has the members of a key's prefix. Columns are
// filled from the last to the first, so keys only ever get coarser.
func NewLeftDeep(ctx context.Context, q filter.Rows, inputs []*filter.Input) (*Join, *PartsError) {
	n := &nesting{inputs: inputs, firstsOf: q.FirstsOf(inputs[0])}
	l := lane.Quiet(ctx)
	for level := range inputs {
		if err := n.link(l, level); err != nil {
			return nil, err
		}
	}
	n.visitAll(l, 0, n.tops)
	columns := make([]*sets.Column, len(inputs))
	for level, in := range inputs {
		if columns[level] = sets.NewColumn(n.lists[level], in.Members.Bound()); level < len(inputs)-2 {
			spread(columns[level], n.ancestors[level])
		}
	}
	order := slices.Clone(inOrder(len(inputs)))
	slices.Reverse(order)
	j := newJoin(q, inputs, columns, order)
	j.fullSize = n.fullSize.Int()
	return j, nil
}

// A nesting is the forest of a left-deep query's keys, each under its prefix.
// Level i has the keys of the i-th input, which have i+1 parts.
type nesting struct {
	inputs   []*filter.Input
	firstsOf func(key id) []id

	tops []id
	// children lists, by level and key, the keys of the next level under it.
	children [lane.MaxWidth][][]id

	// lists has each level's members, for the keys that are not dangling, in
	// depth-first order. ancestors points into them, for each key of the star.
	lists     [lane.MaxWidth][][]id
	ancestors [lane.MaxWidth][]id
	sizes     [lane.MaxWidth]int // of the lists of the keys being visited
	fullSize  exact.Sum
}

// link puts each key of a level that is not ignored under its prefix.
func (n *nesting) link(l *lane.Lane, level int) *PartsError {
	in := n.inputs[level]
	if level+1 < len(n.inputs) {
		n.children[level] = make([][]id, in.Keys.Bound())
	}
	for key := range in.Keys.IDs() {
		if l.Spend(len(n.inputs)); l.Stopped {
			return nil
		}
		parts := keytext.Split(in.Keys.Value(key))
		switch {
		case len(parts) != level+1:
			return &PartsError{level, len(parts), in.Keys.Value(key)}
		case in.Ignores(key):
		case level == 0:
			n.tops = append(n.tops, key)
		default:
			if prefix, ok := n.inputs[level-1].Keys.Lookup(keytext.Join(parts[:level])); ok {
				n.children[level-1][prefix] = append(n.children[level-1][prefix], key)
			}
		}
	}
	return nil
}

// A PartsError is a key with the wrong number of parts for its level.
type PartsError struct {
	Level, Parts int
	Key          string
}

// visitAll gathers the members of some keys, and of all keys under them.
func (n *nesting) visitAll(l *lane.Lane, level int, keys []id) {
	for _, key := range keys {
		if l.Spend(len(n.inputs)); l.Stopped {
			return
		}
		var list []id
		if level == 0 {
			list = n.firstsOf(key)
		} else {
			list = sets.Neighbors(n.inputs[level].Keys, key)
		}
		if len(list) == 0 || len(n.children[level][key]) == 0 {
			continue
		}
		known := len(n.lists[level+1])
		n.lists[level], n.sizes[level] = append(n.lists[level], list), len(list)
		if level < len(n.inputs)-2 {
			n.visitAll(l, level+1, n.children[level][key])
		} else {
			n.project(n.children[level][key])
		}
		if len(n.lists[level+1]) == known { // The key is dangling.
			n.lists[level] = n.lists[level][:len(n.lists[level])-1]
		}
	}
}

// project adds a key to the star, given the last level's keys under it.
func (n *nesting) project(keys []id) {
	last := len(n.inputs) - 1
	for level := range last - 1 {
		n.ancestors[level] = append(n.ancestors[level], id(len(n.lists[level])-1))
	}
	list := slices.Clip(sets.Neighbors(n.inputs[last].Keys, keys[0]))
	for _, key := range keys[1:] {
		list = append(list, sets.Neighbors(n.inputs[last].Keys, key)...)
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
func spread(c *sets.Column, ancestors []id) {
	lists := make([][]id, len(ancestors))
	c.Alike = make([]id, len(ancestors))
	for key, ancestor := range ancestors {
		lists[key], c.Alike[key] = c.Lists[ancestor], id(key)
		if key > 0 && ancestor == ancestors[key-1] {
			c.Alike[key] = c.Alike[key-1]
		}
	}
	c.Lists = lists
}
