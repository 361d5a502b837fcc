package enum

import (
	"slices"

	"github.com/costar-db/costar/bihash"
)

// A keyTable has a row for each of some keys, with its id in each of several
// inputs, or none. It is filled one input at a time, in loops so short that
// their cache misses overlap.
type keyTable struct {
	inputs []input // all different
	ids    [][]id  // by input and row
}

func newKeyTable(inputs []input) *keyTable {
	t := new(keyTable)
	for _, in := range inputs {
		if !slices.Contains(t.inputs, in) {
			t.inputs, t.ids = append(t.inputs, in), append(t.ids, nil)
		}
	}
	return t
}

// add adds a row for each of some keys of one input.
func (t *keyTable) add(l *lane, from input, keys []id) {
	for i, in := range t.inputs {
		known := len(t.ids[i])
		t.ids[i] = append(t.ids[i], keys...)
		translate(l, t.ids[i][known:], from.keys, in.keys)
	}
}

// translate replaces ids of one side by those that the same texts have on
// another, or by none. Once the lane stops, it finds no more.
func translate(l *lane, ids []id, from, to *bihash.Side) {
	if from == to {
		return
	}
	for first, end := range l.spans(0, len(ids)) {
		for i := first; i < end; i++ {
			twin, found := to.Lookup(from.Value(ids[i]))
			if ids[i] = twin; !found {
				ids[i] = none
			}
		}
		if l.stopped {
			for i := end; i < len(ids); i++ {
				ids[i] = none
			}
			return
		}
	}
}

// keep drops the rows that fail a test, which sees each row once, in order.
func (t *keyTable) keep(passes func(row int) bool) {
	kept := 0
	for row := range t.ids[0] {
		if passes(row) {
			for _, ids := range t.ids {
				ids[kept] = ids[row]
			}
			kept++
		}
	}
	for i, ids := range t.ids {
		t.ids[i] = ids[:kept]
	}
}

func (t *keyTable) inAll(row int) bool {
	return !slices.ContainsFunc(t.ids, func(ids []id) bool { return ids[row] == none })
}

// dropIgnored drops the keys that the query ignores in any of the inputs.
func (t *keyTable) dropIgnored(q Query) {
	for i, in := range t.inputs {
		if ignored := in.ignoredKeys(q); ignored != nil {
			t.keep(func(row int) bool { return t.ids[i][row] == none || !ignored(t.ids[i][row]) })
		}
	}
}

// members returns each row's members in one input, until the lane stops.
func (t *keyTable) members(l *lane, in input) [][]id {
	keys := t.ids[slices.Index(t.inputs, in)]
	lists := make([][]id, len(keys))
	for from, to := range l.spans(0, len(keys)) {
		for row := from; row < to && !l.stopped; row++ {
			if keys[row] != none {
				lists[row] = neighbors(in.keys, keys[row])
			}
		}
	}
	return lists
}
