package join

import (
	"context"
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// NewStar prepares a star. It matches the keys of the inputs by their text, and keeps
// those that all inputs have. In a query for one member it looks only at that member's
// keys.
func NewStar(ctx context.Context, q filter.Rows, inputs []*filter.Input) *Join {
	l, t, member := lane.Quiet(ctx), newKeyTable(inputs), sets.None
	if q.Member != "" {
		for _, member = range q.Firsts(inputs[0].Members) {
			t.add(ctx, inputs[0], sets.Neighbors(inputs[0].Members, member))
		}
	} else {
		fewest := slices.MinFunc(inputs, func(a, b *filter.Input) int { return a.Keys.Len() - b.Keys.Len() })
		t.add(ctx, fewest, sets.AllIDs(fewest.Keys))
	}
	t.keep(func(row int) bool {
		return !slices.ContainsFunc(t.ids, func(ids []id) bool { return ids[row] == sets.None })
	})
	t.dropIgnored()

	columns := make([]*sets.Column, len(inputs))
	// Applying member and part here, before the join is reduced, preserves every delay
	// bound.
	if q.Member != "" || q.Part.Splits() {
		lists, firstsOf := [][]id{}, q.FirstsOf(inputs[0])
		t.keep(func(row int) bool {
			list := firstsOf(t.ids[0][row])
			if len(list) > 0 {
				lists = append(lists, list)
			}
			return len(list) > 0
		})
		columns[0] = sets.NewColumn(lists, inputs[0].Members.Bound())
	}
	shared := map[*filter.Input]*sets.Column{}
	for c, in := range inputs {
		if columns[c] != nil {
			continue
		}
		if shared[in] == nil {
			shared[in] = sets.NewColumn(t.members(l, in), in.Members.Bound())
			if q.RootFirst() {
				shared[in] = shared[in].Filter(func(x id) bool { return x != member })
			}
		}
		columns[c] = shared[in]
	}

	j := newJoin(q, inputs, columns, inOrder(len(inputs)))
	if q.NeedsShared() {
		j.keyFacts.KeyTexts, j.keyFacts.KeyIDs = inputs[0].Keys, t.ids[0]
		j.keyFacts.KeyDegree = t.degree
	}
	if q.NeedsSizes() {
		j.findMemberKeys(ctx, inputs)
	}
	return j
}

// findMemberKeys prepares the data for scores that need the sizes of members. A member's
// size also counts its keys that join with nothing.
func (j *Join) findMemberKeys(ctx context.Context, inputs []*filter.Input) {
	for _, in := range inputs {
		j.factTuples += in.Stored.Len()
	}
	if len(inputs) == 2 && !j.rule.NeedsKeyCount() && !inputs[0].IgnoresAny() && !inputs[1].IgnoresAny() {
		// The union of a pair's keys can be computed from their two sizes, so the keys
		// of the two relations need no common ids.
		j.keyFacts.MemberKeys = []sets.Adjacency{inputs[0].Members, inputs[1].Members}
		return
	}
	t := newKeyTable(inputs)
	for i, in := range t.inputs {
		known := len(t.ids[i])
		t.add(ctx, in, sets.AllIDs(in.Keys))
		t.keep(func(row int) bool {
			return row < known || !slices.ContainsFunc(t.ids[:i], func(earlier []id) bool { return earlier[row] != sets.None })
		})
	}
	t.dropIgnored()
	j.keyFacts.KeyBound, j.keyFacts.KeyCount = len(t.ids[0]), len(t.ids[0])
	for _, in := range inputs {
		j.keyFacts.MemberKeys = append(j.keyFacts.MemberKeys, sets.NewIndex(t.members(lane.Quiet(ctx), in)))
	}
}

// A keyTable matches keys across inputs. Each row stands for one key, and holds that
// key's id in each input, or None if the input lacks the key. The table is filled one
// input at a time, in loops that are short enough for their cache misses to overlap.
type keyTable struct {
	inputs []*filter.Input // all different
	ids    [][]id          // by input and row
}

func newKeyTable(inputs []*filter.Input) *keyTable {
	t := new(keyTable)
	for _, in := range inputs {
		if !slices.Contains(t.inputs, in) {
			t.inputs, t.ids = append(t.inputs, in), append(t.ids, nil)
		}
	}
	return t
}

// add adds a row for each of the given keys of one input.
func (t *keyTable) add(ctx context.Context, from *filter.Input, keys []id) {
	for i, in := range t.inputs {
		known := len(t.ids[i])
		t.ids[i] = append(t.ids[i], keys...)
		translate(ctx, t.ids[i][known:], from.Keys, in.Keys)
	}
}

// keep drops the rows that fail a test. It calls the test once for each row, in order.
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

// dropIgnored drops the keys that the query ignores in any of the inputs.
func (t *keyTable) dropIgnored() {
	for i, in := range t.inputs {
		if in.IgnoresAny() {
			t.keep(func(row int) bool { return t.ids[i][row] == sets.None || !in.Ignores(t.ids[i][row]) })
		}
	}
}

// degree returns the number of members that a row's key has in all inputs together.
// Every input must have the key.
func (t *keyTable) degree(row id) (members int) {
	for i, in := range t.inputs {
		members += in.Degree(t.ids[i][row])
	}
	return members
}

// members returns the members of each row's key in one input. The result is incomplete
// if the lane stops.
func (t *keyTable) members(l *lane.Lane, in *filter.Input) [][]id {
	keys := t.ids[slices.Index(t.inputs, in)]
	lists := make([][]id, len(keys))
	for from, to := range l.Spans(0, len(keys)) {
		if l.Stopped {
			break
		}
		in.Keys.Prefetch(keys[from:to])
		for row := from; row < to; row++ {
			if keys[row] != sets.None {
				lists[row] = sets.Neighbors(in.Keys, keys[row])
			}
		}
	}
	return lists
}
