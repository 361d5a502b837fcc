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

// NewLeftDeep prepares a left-deep query as a star. The keys of that star are those of
// the second-to-last relation. The last column has the members of all the last
// relation's keys that extend such a key, and each earlier column has the members of the
// key's prefix. The columns are filled from the last to the first, so each is joined on
// a shorter prefix than the one before.
func NewLeftDeep(ctx context.Context, q filter.Rows, inputs []*filter.Input) (*Join, *PartsError) {
	f := &keyForest{inputs: inputs, firstsOf: q.FirstsOf(inputs[0])}
	l := lane.Quiet(ctx)
	for level := range inputs {
		if err := f.link(l, level); err != nil {
			return nil, err
		}
	}
	f.visitAll(l, 0, f.tops)
	columns := make([]*sets.Column, len(inputs))
	for level, in := range inputs {
		columns[level] = sets.NewColumn(f.lists[level], in.Members.Bound())
		if level < len(inputs)-2 {
			spread(columns[level], f.ancestors[level])
		}
	}
	order := slices.Clone(inOrder(len(inputs)))
	slices.Reverse(order)
	j := newJoin(q, inputs, columns, order)
	j.fullSize = f.fullSize.Int()
	return j, nil
}

// A keyForest arranges the keys of a left-deep query as trees, in which the parent of a
// key is its prefix. Level i has the keys of the i-th input, which have i+1 parts.
type keyForest struct {
	inputs   []*filter.Input
	firstsOf func(key id) []id

	// tops lists the keys of level 0.
	tops []id
	// children lists the children of each key, by level.
	children [lane.MaxWidth][][]id

	// lists has, for each level, the member lists of its keys that are not dangling, in
	// depth-first order. ancestors has, for each level and each key of the star, the
	// position of that key's ancestor in lists.
	lists     [lane.MaxWidth][][]id
	ancestors [lane.MaxWidth][]id
	sizes     [lane.MaxWidth]int // the length of the current key's list at each level
	fullSize  exact.Sum
}

// link attaches each key of a level to its parent, unless the key is ignored.
func (f *keyForest) link(l *lane.Lane, level int) *PartsError {
	in := f.inputs[level]
	if level+1 < len(f.inputs) {
		f.children[level] = make([][]id, in.Keys.Bound())
	}
	for key := range in.Keys.IDs() {
		l.Spend(len(f.inputs))
		if l.Stopped {
			return nil
		}
		parts := keytext.Split(in.Keys.Value(key))
		switch {
		case len(parts) != level+1:
			return &PartsError{level, len(parts), in.Keys.Value(key)}
		case in.Ignores(key):
		case level == 0:
			f.tops = append(f.tops, key)
		default:
			if prefix, ok := f.inputs[level-1].Keys.Lookup(keytext.Join(parts[:level])); ok {
				f.children[level-1][prefix] = append(f.children[level-1][prefix], key)
			}
		}
	}
	return nil
}

// A PartsError reports a key that has the wrong number of parts for its level.
type PartsError struct {
	Level, Parts int
	Key          string
}

// visitAll collects the members of some keys, and of all their descendants.
func (f *keyForest) visitAll(l *lane.Lane, level int, keys []id) {
	for _, key := range keys {
		l.Spend(len(f.inputs))
		if l.Stopped {
			return
		}
		var list []id
		if level == 0 {
			list = f.firstsOf(key)
		} else {
			list = sets.Neighbors(f.inputs[level].Keys, key)
		}
		if len(list) == 0 || len(f.children[level][key]) == 0 {
			continue
		}
		known := len(f.lists[level+1])
		f.lists[level], f.sizes[level] = append(f.lists[level], list), len(list)
		if level < len(f.inputs)-2 {
			f.visitAll(l, level+1, f.children[level][key])
		} else {
			f.project(f.children[level][key])
		}
		if len(f.lists[level+1]) == known { // The key is dangling.
			f.lists[level] = f.lists[level][:len(f.lists[level])-1]
		}
	}
}

// project adds one key to the star, given its children. It merges their members into one
// list, which projects away the last part of those keys.
func (f *keyForest) project(keys []id) {
	last := len(f.inputs) - 1
	for level := range last - 1 {
		f.ancestors[level] = append(f.ancestors[level], id(len(f.lists[level])-1))
	}
	list := slices.Clip(sets.Neighbors(f.inputs[last].Keys, keys[0]))
	for _, key := range keys[1:] {
		list = append(list, sets.Neighbors(f.inputs[last].Keys, key)...)
	}
	f.sizes[last] = len(list)
	f.fullSize.AddProduct(f.sizes[:last+1]...)
	if len(keys) > 1 {
		slices.Sort(list)
		list = slices.Compact(list)
	}
	f.lists[last] = append(f.lists[last], list)
}

// spread re-indexes a column by the keys of the star. ancestors is ascending, and maps
// each key of the star to one of the column's current keys.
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
