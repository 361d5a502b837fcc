// Package join prepares a query's relations for the algorithms, in at most
// linear time, and measures their join.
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

// A Join is prepared columns that meet on one key. It is reduced: a key either
// begins a row with each of its roots, or is dead and has no roots.
type Join struct {
	// rule has no Part: the first column holds only the part's members.
	rule    filter.Rows
	values  []*bihash.Side
	Columns []*sets.Column
	// Order is that in which the columns are filled. The first holds the roots.
	Order []int
	// Follows has bit c set if column c has the same lists as the column
	// before it, and takes a later member of them, as combinations do.
	Follows uint8

	// Roots indexes the first column in order.
	Roots func() *sets.Index
	// fullSize is the size of a left-deep full join, which the columns do not tell.
	fullSize *big.Int
	// keyFacts are set if rows need evidence, and have factTuples member keys.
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

// subquery returns the join of other columns, reduced again.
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

// RootedAt returns the same join with another column for its roots.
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

// Followers counts the columns right after this one that follow.
func (j *Join) Followers(column int) (n int) {
	for j.IsFollower(column + n + 1) {
		n++
	}
	return n
}

// Choices returns those of a live key's members that leave enough for a
// column's followers.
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

// LiveKeys yields the keys that are not dead.
func (j *Join) LiveKeys(yield func(uint32) bool) {
	for key := range j.Columns[0].Lists {
		if j.live(key) && !yield(id(key)) {
			return
		}
	}
}

// addWays adds the ways to fill some columns from one key. Followers among
// them come last, after the column that they follow.
func (j *Join) addWays(sum *exact.Sum, key id, columns []int) {
	var room [lane.MaxWidth]int
	sizes := room[:0]
	for i, column := range columns {
		size := len(j.Columns[column].Lists[key])
		if i+1 < len(columns) && j.IsFollower(columns[i+1]) {
			sum.AddBinomial(1, size, len(columns)-i) // any column before is the one member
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

// Size counts the rows with their duplicates.
func (j *Join) Size() *big.Int { return j.ways(j.Order) }

// JoinSize returns the size of the full join of the relations.
func (j *Join) JoinSize() *big.Int {
	if j.fullSize != nil {
		return j.fullSize
	}
	return j.Size()
}

// Workload returns what the steps of its scan depend on.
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

// RootWorkload is what the scan's delay depends on. Every root begins a row, so
// only the lists of one root's keys count, and for Jaccard all members' keys.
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

// TopHub returns the key with the largest product, or none, and its size.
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

// inOrder returns the first k columns.
func inOrder(k int) []int { return []int{0, 1, 2, 3, 4, 5, 6, 7}[:k] }
