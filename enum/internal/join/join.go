// Package join puts a query's relations into the form that the algorithms read, in at
// most linear time, and computes the size of their join.
//
// There are four forms. [Self] reads one relation as it is stored, and [Pair] reads two
// sparse relations as they are stored. [Join] is a copy of any star or left-deep query,
// and [Chain] is a copy of a path query. A copy is reduced: it has no dangling tuples,
// which are those that are part of no row.
package join

import (
	"math/big"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
)

type id = bihash.ID

// A Join is a set of columns that are joined on one key. A key is live if every column
// has enough members for it to produce a row. Only live keys have roots, so every root
// begins a row with each of its keys.
type Join struct {
	// rule has no Part, because the first column holds only the members of the part.
	rule    filter.Rows
	values  []*bihash.Side
	Columns []*sets.Column
	// Order lists the columns in the order in which they are filled. The first holds the
	// roots.
	Order []int
	// Follows has bit c set if column c is a follower: it has the same lists as the
	// column before it, and must take a member that comes later in the list than that
	// column's member. This is how combinations are listed.
	Follows uint8

	// Roots returns the live keys of each root.
	Roots func() *sets.Index
	// fullSize is the size of the full join of a left-deep query, which cannot be
	// computed from the columns.
	fullSize *big.Int
	// keyFacts is set if rows need evidence. factTuples is the number of tuples in its
	// MemberKeys.
	keyFacts   scan.KeyFacts
	factTuples int
}

func newJoin(q filter.Rows, inputs []*filter.Input, columns []*sets.Column, order []int) *Join {
	j := &Join{rule: q}
	for _, in := range inputs {
		j.values = append(j.values, in.Members)
	}
	if q.Combinations {
		j.Follows = 1<<len(columns) - 2
	}
	if q.RootFirst() {
		j.Follows &^= 1 << 1
	}
	j.rule.Part = filter.Part{}
	return j.subquery(columns, order, j.Follows)
}

// subquery returns the join of other columns under the same rule.
func (j *Join) subquery(columns []*sets.Column, order []int, follows uint8) *Join {
	sub := &Join{rule: j.rule, values: j.values, Columns: columns, Order: order, Follows: follows}
	sub.Roots = sync.OnceValue(func() *sets.Index {
		root := order[0]
		lists := make([][]id, len(columns[root].Lists))
		for key := range lists {
			if sub.live(key) {
				lists[key] = sub.Choices(root, id(key))
			}
		}
		return sets.NewIndex(lists)
	})
	return sub
}

// RootedAt returns the same join with another column filled first.
func (j *Join) RootedAt(column int) *Join {
	if column == j.Order[0] {
		return j
	}
	return j.subquery(j.Columns, moveToFront(j.Order, column), j.Follows)
}

// moveToFront returns the order with one column first.
func moveToFront(order []int, column int) []int {
	at := slices.Index(order, column)
	return slices.Concat([]int{column}, order[:at], order[at+1:])
}

// IsFollower reports whether a column follows the one before it.
func (j *Join) IsFollower(column int) bool { return j.Follows&(1<<column) != 0 }

// Followers counts the consecutive followers after a column.
func (j *Join) Followers(column int) (n int) {
	for j.IsFollower(column + n + 1) {
		n++
	}
	return n
}

// Choices returns the members of a live key that a column can take. It leaves out the
// last members of the list, which the column's followers need.
func (j *Join) Choices(column int, key uint32) []uint32 {
	list := j.Columns[column].Lists[key]
	return list[:len(list)-j.Followers(column)]
}

func (j *Join) live(key int) bool {
	for column, c := range j.Columns {
		if len(c.Lists[key]) <= j.Followers(column) {
			return false
		}
	}
	return true
}

// LiveKeys yields the keys that produce at least one row.
func (j *Join) LiveKeys(yield func(uint32) bool) {
	for key := range j.Columns[0].Lists {
		if j.live(key) && !yield(id(key)) {
			return
		}
	}
}

// addWays adds to sum the number of ways to fill some columns from one key. Any
// followers must come last, after the column that they follow.
func (j *Join) addWays(sum *exact.Sum, key id, columns []int) {
	var buffer [lane.MaxWidth]int
	sizes := buffer[:0]
	for i, column := range columns {
		size := len(j.Columns[column].Lists[key])
		if i+1 < len(columns) && j.IsFollower(columns[i+1]) {
			sum.AddBinomial(1, size, len(columns)-i) // Any earlier column holds just the query's member.
			return
		}
		sizes = append(sizes, size)
	}
	sum.AddProduct(sizes...)
}

// ways counts the ways to fill some columns from one key, over all keys.
func (j *Join) ways(columns []int) *big.Int {
	var sum exact.Sum
	for key := range j.LiveKeys {
		j.addWays(&sum, key, columns)
	}
	return sum.Int()
}

// Size counts the rows including duplicates.
func (j *Join) Size() *big.Int { return j.ways(j.Order) }

// JoinSize returns the size of the full join of the relations.
func (j *Join) JoinSize() *big.Int {
	if j.fullSize != nil {
		return j.fullSize
	}
	return j.Size()
}

// Workload returns the statistics that bound the steps of a scan.
func (j *Join) Workload() scan.Workload {
	root := j.Columns[j.Order[0]]
	w := scan.Workload{Rule: &j.rule, Coarsens: j.fullSize != nil, Roots: root.Size, RootKeys: root.Tuples}
	for depth, column := range j.Order {
		w.Prefixes = append(w.Prefixes, j.ways(j.Order[:depth+1]))
		if c := j.Columns[column]; depth > 0 {
			w.Entries, w.MaxDegree = w.Entries+c.Tuples, max(w.MaxDegree, c.Longest)
		}
	}
	return w
}

// RootWorkload returns the statistics that bound the delay of a scan. Every root begins
// a row, so the bound covers only the lists of one root's keys. If scores need the sizes
// of members, it also covers the keys of all members.
func (j *Join) RootWorkload() scan.Workload {
	w, roots, most := j.Workload(), j.Roots(), 0
	for root := range roots.Members {
		entries := 0
		for _, column := range j.Order[1:] {
			for _, key := range roots.Of(root) {
				entries += len(j.Columns[column].Lists[key])
			}
		}
		most = max(most, entries)
	}
	w.RootKeys, w.Entries = roots.MaxDegree+j.factTuples, min(w.Entries, most)
	return w
}

// Star returns the join as the scan reads it.
func (j *Join) Star() *scan.Star {
	s := &scan.Star{Rule: j.rule, Values: j.values, Order: j.Order, Roots: j.Roots(), RootKeys: j.Roots(), KeyFacts: j.keyFacts}
	for depth, column := range j.Order[1:] {
		if c := j.Columns[column]; depth > 0 && c == j.Columns[j.Order[depth]] {
			s.Hops = append(s.Hops, s.Hops[depth-1])
		} else {
			s.Hops = append(s.Hops, scan.HopTo(c))
		}
	}
	return s
}

// TopHub returns the key that produces the most rows, and their number. The key is None if
// none is live.
func (j *Join) TopHub() (hub uint32, size *big.Int) {
	hub, most := sets.None, 0.0
	for key := range j.LiveKeys {
		rows := 1.0
		for _, c := range j.Columns {
			rows *= float64(len(c.Lists[key]))
		}
		if rows > most {
			hub, most = key, rows
		}
	}
	var sum exact.Sum
	if hub != sets.None {
		j.addWays(&sum, hub, j.Order)
	}
	return hub, sum.Int()
}

// inOrder returns the column numbers 0 to k−1.
func inOrder(k int) []int { return []int{0, 1, 2, 3, 4, 5, 6, 7}[:k] }
