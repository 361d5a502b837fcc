package join

import (
	"context"
	"math/big"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Pair is a star over two sparse relations that reads both as they are stored.
// Only their keys are matched: a reduced copy would take longer than the scan.
type Pair struct {
	scan.Star
	// Hub has, for each column, the key with the largest product, of HubRows rows.
	Hub     [2]id
	HubRows uint64

	inputs  []*filter.Input
	twins   twins
	size    uint64 // of the full join
	entries int    // the members of all twins
}

// SuitsPair reports whether a star can be read as a [Pair], and would gain by it.
func SuitsPair(q *filter.Rows, inputs []*filter.Input) bool {
	isSparse := func(in *filter.Input) bool { return in.Keys.Len() >= max(stretch, in.Stored.Len()/2) }
	return len(inputs) == 2 && q.Member == "" && !q.Part.Splits() && isSparse(inputs[0]) && isSparse(inputs[1]) &&
		!q.NeedsDegrees() && !q.NeedsKeyCount() &&
		// Each member's size would depend on the keys that the other relation has ignored.
		(!q.NeedsSizes() || !inputs[0].IgnoresAny() && !inputs[1].IgnoresAny())
}

// NewPair matches the keys of two inputs.
func NewPair(ctx context.Context, q filter.Rows, inputs []*filter.Input) *Pair {
	order := []int{0, 1}
	if !q.NeedsShared() && inputs[1].Keys.Len() < inputs[0].Keys.Len() {
		order = []int{1, 0}
	}
	root, other := inputs[order[0]], inputs[order[1]]
	j := &Pair{Hub: [2]id{sets.None, sets.None}, inputs: inputs, twins: newTwins(root.Keys.Bound(), other.Keys)}
	j.Star = scan.Star{
		Rule: q, Values: []*bihash.Side{inputs[0].Members, inputs[1].Members}, Order: order,
		Roots: root.Members, RootKeys: root.Members, Sparse: true,
		Hops:     []*scan.Hop{{Members: &j.twins, Size: other.Members.Len(), Bound: other.Members.Bound(), Tuples: other.Stored.Len()}},
		KeyFacts: scan.KeyFacts{KeyTexts: root.Keys, MemberKeys: []sets.Adjacency{inputs[0].Members, inputs[1].Members}},
	}
	var mu sync.Mutex
	inStretches(ctx, root.Keys.Bound(), func(from, to int) {
		m := j.match(root, other, id(from), id(to))
		mu.Lock()
		defer mu.Unlock()
		j.size, j.entries = j.size+m.size, j.entries+m.entries
		if m.hubRows > j.HubRows || m.hubRows > 0 && m.hubRows == j.HubRows && m.hub < j.Hub[order[0]] {
			j.Hub[order[0]], j.Hub[order[1]], j.HubRows = m.hub, m.hubTwin, m.hubRows
		}
	})
	return j
}

// matched has the figures of a [Pair] for one stretch of keys.
type matched struct {
	hub, hubTwin  id
	hubRows, size uint64
	entries       int
}

// lot is a number of keys whose lists are still in the nearest cache when they are read.
const lot = 128

// match finds the twins of the root's keys from one id up to another.
func (j *Pair) match(root, other *filter.Input, from, to id) (m matched) {
	var room [3][lot]id
	var spare [2 * stretch]id
	lists := spare[:1] // An empty list needs a place too.
	for key := from; key < to; key++ {
		j.twins.entries[key] = noTwin
	}
	for keys := root.Keys.List(room[0][:], from); len(keys) > 0 && keys[0] < to; keys = root.Keys.List(room[0][:], from) {
		keys = keys[:len(keys)-len(sets.AtLeast(keys, to))]
		from = keys[len(keys)-1] + 1
		keys, twins := keepTwins(root.Keep(keys), room[1][:], root, other)
		degrees := room[2][:len(keys)]
		lists = j.twins.add(lists, keys, twins, degrees)
		m.add(root.Keys, keys, twins, degrees)
	}
	j.twins.lists[(to-1)/stretch] = slices.Clone(lists)
	return m
}

// keepTwins keeps, in place, the keys that the other input has too, and puts their ids there in room.
func keepTwins(keys, room []id, root, other *filter.Input) (kept, twins []id) {
	twins = room[:copy(room, keys)]
	root.Keys.Translate(twins, other.Keys)
	n, ignoresAny := 0, other.IgnoresAny()
	for i, twin := range twins {
		if ignoresAny && twin != sets.None && other.Ignores(twin) {
			continue
		}
		keys[n], twins[n] = keys[i], twin
		n += 1 - int(twin/sets.None)
	}
	return keys[:n], twins[:n]
}

// add counts some keys of the root, given their twins' degrees.
func (m *matched) add(root *bihash.Side, keys, twins, degrees []id) {
	var ownDegrees, shared [lot]id
	n := 0
	for i, key := range keys {
		if ownDegrees[i], shared[n] = 1, id(i); root.IsShared(key) {
			n++
		}
	}
	for _, i := range shared[:n] {
		ownDegrees[i] = id(root.Degree(keys[i]))
	}
	for i, degree := range degrees {
		rows := uint64(ownDegrees[i]) * uint64(degree)
		if m.size, m.entries = m.size+rows, m.entries+int(degree); rows > m.hubRows {
			m.hub, m.hubTwin, m.hubRows = keys[i], twins[i], rows
		}
	}
}

// WithoutHub excludes the hub's product from a scan.
func (j *Pair) WithoutHub() scan.Exclusion { return scan.Exclusion{Hub: j.Hub[j.Order[0]]} }

// Keys returns the keys of a column.
func (j *Pair) Keys(column int) *bihash.Side { return j.inputs[column].Keys }

// JoinSize returns the size of the full join.
func (j *Pair) JoinSize() *big.Int { return new(big.Int).SetUint64(j.size) }

// Workload returns what the steps of its scan depend on, dangling tuples included.
func (j *Pair) Workload() scan.Workload {
	tuples := j.inputs[j.Order[0]].Stored.Len()
	return scan.Workload{
		Rule: &j.Rule, Roots: j.Roots.Len(), RootKeys: tuples, Entries: j.entries,
		Prefixes: []*big.Int{big.NewInt(int64(tuples)), j.JoinSize()},
	}
}
