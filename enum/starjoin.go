package enum

import (
	"context"
	"slices"

	"github.com/costar-db/costar/bihash"
)

// newStarJoin prepares a star: it matches the inputs' keys by their text, and
// keeps those that all have. For a member it looks only at that member's keys.
func newStarJoin(ctx context.Context, q Query, inputs []input) *join {
	l, first, t := quietLane(ctx), newFirstColumn(q, inputs[0]), newKeyTable(inputs)
	if q.Member != "" {
		t.add(l, inputs[0], first.memberKeys())
	} else {
		fewest := slices.MinFunc(inputs, func(a, b input) int { return a.keys.Len() - b.keys.Len() })
		t.add(l, fewest, allIDs(fewest.keys))
	}
	t.keep(t.inAll)
	t.dropIgnored(q)

	columns := make([]*column, q.K)
	if first.restricts() {
		var lists [][]id
		t.keep(func(row int) bool {
			list := first.list(t.ids[0][row])
			if len(list) > 0 {
				lists = append(lists, list)
			}
			return len(list) > 0
		})
		columns[0] = newColumn(lists, first.members.Bound())
	}
	shared := map[input]*column{}
	for c, in := range inputs {
		if columns[c] != nil {
			continue
		}
		if shared[in] == nil {
			if shared[in] = newColumn(t.members(l, in), in.members.Bound()); q.anchored() {
				shared[in] = shared[in].filter(func(member id) bool { return member != first.member })
			}
		}
		columns[c] = shared[in]
	}

	j := newJoin(q, inputs, columns, inOrder(q.K))
	if q.weighs() {
		j.weighing = &weighing{keyText: func(key id) string { return inputs[0].keys.Value(t.ids[0][key]) }}
		if q.wants(Jaccard) {
			j.weighing.findMemberKeys(l, q, inputs)
		}
	}
	return j
}

func allIDs(s *bihash.Side) []id { return slices.AppendSeq(make([]id, 0, s.Len()), s.IDs()) }

// A weighing is what a star needs for evidence. The fields are the star's.
type weighing struct {
	keyText    func(key id) string
	keyBound   int
	memberKeys []adjacency
	tuples     int // in memberKeys
}

// findMemberKeys serves Jaccard, whose union has dangling keys too.
func (w *weighing) findMemberKeys(l *lane, q Query, inputs []input) {
	for _, in := range inputs {
		w.tuples += in.Len()
	}
	if q.K == 2 && q.MaxDegree == 0 && len(q.SkipKeys) == 0 {
		// A pair's union follows from its members' degrees, so their keys
		// need no common ids.
		w.memberKeys = []adjacency{inputs[0].members, inputs[1].members}
		return
	}
	t := newKeyTable(inputs)
	for i, in := range t.inputs {
		known := len(t.ids[i])
		t.add(l, in, allIDs(in.keys))
		t.keep(func(row int) bool {
			return row < known || !slices.ContainsFunc(t.ids[:i], func(earlier []id) bool { return earlier[row] != none })
		})
	}
	t.dropIgnored(q)
	w.keyBound = len(t.ids[0])
	for _, in := range inputs {
		w.memberKeys = append(w.memberKeys, newIndex(t.members(l, in)))
	}
}
