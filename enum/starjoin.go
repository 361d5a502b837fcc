package enum

import (
	"context"
	"slices"

	"github.com/costar-db/costar/bihash"
)

// newStarJoin prepares a star: it matches the inputs' keys by their text, and
// keeps those that all have. For a member it looks only at that member's keys.
func newStarJoin(ctx context.Context, q Query, inputs []input) *join {
	m, first := newKeyMatcher(q, inputs), newFirstColumn(q, inputs[0])
	lead := slices.MinFunc(m.inputs, func(a, b input) int { return a.keys.Len() - b.keys.Len() })
	candidates := lead.keys.IDs()
	if q.Member != "" {
		lead, candidates = inputs[0], first.memberKeys()
	}

	var firstLists [][]id
	var leadKeys []id
	lists, l := make([][][]id, len(m.inputs)), quietLane(ctx)
	for key := range candidates {
		if l.spend(len(inputs)); l.stopped {
			break
		}
		if !m.match(lead, key) || slices.Contains(m.keys, none) {
			continue
		}
		if first.restricts() {
			list := first.list(m.keys[0])
			if len(list) == 0 {
				continue
			}
			firstLists = append(firstLists, list)
		}
		leadKeys = append(leadKeys, key)
		for i, in := range m.inputs {
			if i > 0 || !first.restricts() || slices.Contains(inputs[1:], in) {
				lists[i] = append(lists[i], neighbors(in.keys, m.keys[i]))
			}
		}
	}

	distinct := make([]*column, len(m.inputs))
	for i, in := range m.inputs {
		distinct[i] = newColumn(lists[i], in.members.Bound())
	}
	var follows uint8
	if q.Combinations {
		follows = 1<<q.K - 2
	}
	if q.anchored() {
		follows &^= 1 << 1
		distinct[0] = distinct[0].filter(func(member id) bool { return member != first.member })
	}
	columns := make([]*column, q.K)
	for c, in := range inputs {
		columns[c] = distinct[slices.Index(m.inputs, in)]
	}
	if first.restricts() {
		columns[0] = newColumn(firstLists, inputs[0].members.Bound())
	}
	j := newJoin(q, inputs, columns, inOrder(q.K), follows)
	if q.weighs() {
		j.weighing = &weighing{keyText: func(key id) string { return lead.keys.Value(leadKeys[key]) }}
		j.weighing.findMemberKeys(l, m, inputs)
	}
	return j
}

func newJoin(q Query, inputs []input, columns []*column, order []int, follows uint8) *join {
	j := &join{query: q}
	j.query.Part = Part{}
	for _, in := range inputs {
		j.values = append(j.values, in.members)
	}
	return j.subquery(columns, order, follows)
}

// A keyMatcher finds one key in several inputs.
type keyMatcher struct {
	query Query
	// inputs are the different ones, and ignored has the test of each.
	inputs  []input
	ignored []func(id) bool
	// keys is the last key matched: its id in each input, or none.
	keys []id
}

func newKeyMatcher(q Query, inputs []input) *keyMatcher {
	m := &keyMatcher{query: q}
	for _, in := range inputs {
		if !slices.Contains(m.inputs, in) {
			m.inputs, m.ignored = append(m.inputs, in), append(m.ignored, in.ignoredKeys(q))
		}
	}
	m.keys = make([]id, len(m.inputs))
	return m
}

// match looks up one input's key in all, and reports whether none ignores it.
func (m *keyMatcher) match(from input, key id) bool {
	for i, in := range m.inputs {
		m.keys[i] = translate(from.keys, key, in.keys)
		if m.keys[i] != none && m.ignored[i] != nil && m.ignored[i](m.keys[i]) {
			return false
		}
	}
	return true
}

// translate returns the id that a value has on another side, or none.
func translate(from *bihash.Side, value id, to *bihash.Side) id {
	if from == to {
		return value
	}
	if twin, ok := to.Lookup(from.Value(value)); ok {
		return twin
	}
	return none
}

// A weighing is what a star needs for evidence. The fields are the star's.
type weighing struct {
	keyText    func(key id) string
	keyBound   int
	memberKeys []adjacency
	tuples     int // in memberKeys
}

// findMemberKeys serves Jaccard, whose union has dangling keys too.
func (w *weighing) findMemberKeys(l *lane, m *keyMatcher, inputs []input) {
	q := m.query
	if !q.wants(Jaccard) {
		return
	}
	for _, in := range inputs {
		w.tuples += in.Len()
	}
	if q.K == 2 && q.MaxDegree == 0 && len(q.SkipKeys) == 0 {
		// A pair's union follows from its members' degrees, so their keys
		// need no common ids.
		w.memberKeys = []adjacency{inputs[0].members, inputs[1].members}
		return
	}
	lists := make([][][]id, len(m.inputs))
	for first, from := range m.inputs {
		for key := range from.keys.IDs() {
			if l.spend(len(inputs)); l.stopped {
				return
			}
			if !m.match(from, key) || slices.IndexFunc(m.keys, func(key id) bool { return key != none }) < first {
				continue
			}
			for i, in := range m.inputs {
				var list []id
				if m.keys[i] != none {
					list = neighbors(in.keys, m.keys[i])
				}
				lists[i] = append(lists[i], list)
			}
		}
	}
	w.keyBound = len(lists[0])
	for _, in := range inputs {
		w.memberKeys = append(w.memberKeys, newIndex(lists[slices.Index(m.inputs, in)]))
	}
}
