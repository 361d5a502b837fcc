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

// A Pair is a star over two sparse relations, both of which are read as they are stored.
// Only their keys are matched, because making a reduced copy would take longer than the
// scan. A key's counterpart is the key with the same text in the other relation.
type Pair struct {
	scan.Star
	// Hub is the key that produces the most rows, as its id in each column. HubRows is the
	// number of those rows.
	Hub     [2]id
	HubRows uint64

	inputs  []*filter.Input
	across  crossIndex
	size    uint64 // the size of the full join
	entries int    // the total number of members of all counterparts
}

// SuitsPair reports whether a star can be read as a [Pair], and would be faster that
// way.
func SuitsPair(q *filter.Rows, inputs []*filter.Input) bool {
	isSparse := func(in *filter.Input) bool { return in.Keys.Len() >= max(segmentKeys, in.Stored.Len()/2) }
	return len(inputs) == 2 && q.Member == "" && !q.Part.Splits() && isSparse(inputs[0]) && isSparse(inputs[1]) &&
		!q.NeedsDegrees() && !q.NeedsKeyCount() &&
		// A member's size would also depend on which keys the other relation ignores.
		(!q.NeedsSizes() || !inputs[0].IgnoresAny() && !inputs[1].IgnoresAny())
}

// NewPair matches the keys of two inputs.
func NewPair(ctx context.Context, q filter.Rows, inputs []*filter.Input) *Pair {
	order := []int{0, 1}
	if !q.NeedsShared() && inputs[1].Keys.Len() < inputs[0].Keys.Len() {
		order = []int{1, 0}
	}
	root, other := inputs[order[0]], inputs[order[1]]
	j := &Pair{Hub: [2]id{sets.None, sets.None}, inputs: inputs, across: newCrossIndex(root.Keys.Bound(), other.Keys)}
	j.Star = scan.Star{
		Rule: q, Values: []*bihash.Side{inputs[0].Members, inputs[1].Members}, Order: order,
		Roots: root.Members, RootKeys: root.Members, Sparse: true,
		Hops:     []*scan.Hop{{Members: &j.across, Size: other.Members.Len(), Bound: other.Members.Bound(), Tuples: other.Stored.Len()}},
		KeyFacts: scan.KeyFacts{KeyTexts: root.Keys, MemberKeys: []sets.Adjacency{inputs[0].Members, inputs[1].Members}},
	}
	var mu sync.Mutex
	inSegments(ctx, root.Keys.Bound(), func(from, to int) {
		m := j.match(root, other, id(from), id(to))
		mu.Lock()
		defer mu.Unlock()
		j.size, j.entries = j.size+m.size, j.entries+m.entries
		if m.hubRows > j.HubRows || m.hubRows > 0 && m.hubRows == j.HubRows && m.hub < j.Hub[order[0]] {
			j.Hub[order[0]], j.Hub[order[1]], j.HubRows = m.hub, m.hubCounterpart, m.hubRows
		}
	})
	return j
}

// matched holds the statistics of a [Pair] for one segment of keys.
type matched struct {
	hub, hubCounterpart id
	hubRows, size       uint64
	entries             int
}

// keyBatch is the number of keys that are matched together. It is small enough for all
// their lists to fit in the L1 cache.
const keyBatch = 128

// match finds the counterparts of the root relation's keys whose ids are in [from, to).
func (j *Pair) match(root, other *filter.Input, from, to id) (m matched) {
	var buffer [3][keyBatch]id
	var listBuffer [2 * segmentKeys]id
	lists := listBuffer[:1] // Position 0 must exist even if there is no list.
	for key := from; key < to; key++ {
		j.across.entries[key] = noCounterpart
	}
	for keys := root.Keys.List(buffer[0][:], from); len(keys) > 0 && keys[0] < to; keys = root.Keys.List(buffer[0][:], from) {
		keys = keys[:len(keys)-len(sets.AtLeast(keys, to))]
		from = keys[len(keys)-1] + 1
		keys, counterparts := keepMatched(root.Keep(keys), buffer[1][:], root, other)
		degrees := buffer[2][:len(keys)]
		lists = j.across.add(lists, keys, counterparts, degrees)
		m.add(root.Keys, keys, counterparts, degrees)
	}
	j.across.lists[(to-1)/segmentKeys] = slices.Clone(lists)
	return m
}

// keepMatched keeps the keys that the other input has too, in place. It also returns the
// ids of their counterparts, in buffer.
func keepMatched(keys, buffer []id, root, other *filter.Input) (kept, counterparts []id) {
	counterparts = buffer[:copy(buffer, keys)]
	root.Keys.Translate(counterparts, other.Keys)
	n, ignoresAny := 0, other.IgnoresAny()
	for i, counterpart := range counterparts {
		if ignoresAny && counterpart != sets.None && other.Ignores(counterpart) {
			continue
		}
		keys[n], counterparts[n] = keys[i], counterpart
		n += 1 - int(counterpart/sets.None)
	}
	return keys[:n], counterparts[:n]
}

// add adds some keys of the root relation to the statistics, given the degrees of their
// counterparts.
func (m *matched) add(root *bihash.Side, keys, counterparts, degrees []id) {
	var ownDegrees, shared [keyBatch]id
	n := 0
	for i, key := range keys {
		ownDegrees[i], shared[n] = 1, id(i)
		if root.IsShared(key) {
			n++
		}
	}
	for _, i := range shared[:n] {
		ownDegrees[i] = id(root.Degree(keys[i]))
	}
	for i, degree := range degrees {
		rows := uint64(ownDegrees[i]) * uint64(degree)
		m.size, m.entries = m.size+rows, m.entries+int(degree)
		if rows > m.hubRows {
			m.hub, m.hubCounterpart, m.hubRows = keys[i], counterparts[i], rows
		}
	}
}

// WithoutHub returns the exclusion that makes a scan skip the rows of the hub.
func (j *Pair) WithoutHub() scan.Exclusion { return scan.Exclusion{Hub: j.Hub[j.Order[0]]} }

// Keys returns the keys of a column.
func (j *Pair) Keys(column int) *bihash.Side { return j.inputs[column].Keys }

// JoinSize returns the size of the full join.
func (j *Pair) JoinSize() *big.Int { return new(big.Int).SetUint64(j.size) }

// Workload returns the statistics that bound the steps of a scan. They include dangling
// tuples.
func (j *Pair) Workload() scan.Workload {
	tuples := j.inputs[j.Order[0]].Stored.Len()
	return scan.Workload{
		Rule: &j.Rule, Roots: j.Roots.Len(), RootKeys: tuples, Entries: j.entries,
		Prefixes: []*big.Int{big.NewInt(int64(tuples)), j.JoinSize()},
	}
}
