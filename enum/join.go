package enum

import (
	"math/big"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A join is prepared columns that meet on one key. It is reduced: a key either
// begins a row with each of its roots, or is dead and has no roots.
type join struct {
	// query has no Part: the first column holds only the part's members.
	query   Query
	values  []*bihash.Side
	columns []*column
	// order is that in which the columns are filled. The first holds the roots.
	order []int
	// follows has bit c set if column c has the same lists as the column
	// before it, and takes a later member of them, as combinations do.
	follows uint8

	// roots indexes the first column in order.
	roots func() *index
	// fullSize is the size of the full join, if the columns do not tell it.
	fullSize *big.Int
	// weighing is set if rows need evidence.
	weighing *weighing
}

func newJoin(q Query, inputs []input, columns []*column, order []int) *join {
	j := &join{query: q}
	for _, in := range inputs {
		j.values = append(j.values, in.members)
	}
	if q.Combinations {
		j.follows = 1<<q.K - 2
	}
	if q.anchored() {
		j.follows &^= 1 << 1
	}
	j.query.Part = Part{}
	return j.subquery(columns, order, j.follows)
}

// subquery returns the join of other columns, reduced again.
func (j *join) subquery(columns []*column, order []int, follows uint8) *join {
	sub := &join{query: j.query, values: j.values, columns: columns, order: order, follows: follows, weighing: j.weighing}
	sub.roots = sync.OnceValue(func() *index {
		root := order[0]
		lists := make([][]id, len(columns[root].lists))
		for key := range lists {
			if sub.live(key) {
				lists[key] = sub.choices(root, id(key))
			}
		}
		return newIndex(lists)
	})
	return sub
}

// rootedAt returns the same join with another column for its roots.
func (j *join) rootedAt(column int) *join {
	if column == j.order[0] {
		return j
	}
	return j.subquery(j.columns, moveToFront(j.order, column), j.follows)
}

func moveToFront(order []int, column int) []int {
	at := slices.Index(order, column)
	return slices.Concat([]int{column}, order[:at], order[at+1:])
}

func (j *join) isFollower(column int) bool { return j.follows&(1<<column) != 0 }

// followers counts the columns right after this one that follow.
func (j *join) followers(column int) (n int) {
	for j.isFollower(column + n + 1) {
		n++
	}
	return n
}

// choices returns those of a live key's members that leave enough for a
// column's followers.
func (j *join) choices(column int, key id) []id {
	list := j.columns[column].lists[key]
	return list[:len(list)-j.followers(column)]
}

func (j *join) live(key int) bool {
	for column, c := range j.columns {
		if len(c.lists[key]) <= j.followers(column) {
			return false
		}
	}
	return true
}

// liveKeys yields the keys that are not dead.
func (j *join) liveKeys(yield func(id) bool) {
	for key := range j.columns[0].lists {
		if j.live(key) && !yield(id(key)) {
			return
		}
	}
}

// addWays adds the ways to fill some columns from one key. Followers among
// them come last, after the column that they follow.
func (j *join) addWays(sum *exact.Sum, key id, columns []int) {
	var room [maxK]int
	sizes := room[:0]
	for i, column := range columns {
		size := len(j.columns[column].lists[key])
		if i+1 < len(columns) && j.isFollower(columns[i+1]) {
			sum.AddBinomial(1, size, len(columns)-i) // any column before is the one member
			return
		}
		sizes = append(sizes, size)
	}
	sum.AddProduct(sizes...)
}

// ways counts the ways to fill some columns from one key, over all keys.
func (j *join) ways(columns []int) *big.Int {
	var sum exact.Sum
	for key := range j.liveKeys {
		j.addWays(&sum, key, columns)
	}
	return sum.Int()
}

// size counts the rows with their duplicates.
func (j *join) size() *big.Int { return j.ways(j.order) }

func (j *join) joinSize() *big.Int {
	if j.fullSize != nil {
		return j.fullSize
	}
	return j.size()
}

func (j *join) workload() workload {
	root := j.columns[j.order[0]]
	w := workload{roots: root.size, rootKeys: root.tuples}
	for depth, column := range j.order {
		w.prefixes = append(w.prefixes, j.ways(j.order[:depth+1]))
		if c := j.columns[column]; depth > 0 {
			w.entries, w.maxDegree = w.entries+c.tuples, max(w.maxDegree, c.longest)
		}
	}
	return w
}

// rootWorkload is what the scan's delay depends on. Every root begins a row, so
// only the lists of one root's keys count, and for Jaccard all members' keys.
func (j *join) rootWorkload() workload {
	w, roots, most := j.workload(), j.roots(), 0
	for root := range roots.members {
		entries := 0
		for _, column := range j.order[1:] {
			for _, key := range roots.of(root) {
				entries += len(j.columns[column].lists[key])
			}
		}
		most = max(most, entries)
	}
	if w.rootKeys, w.entries = roots.maxDegree, min(w.entries, most); j.weighing != nil {
		w.rootKeys += j.weighing.tuples
	}
	return w
}

// star returns the join as the scan reads it.
func (j *join) star() *star {
	roots := j.roots()
	s := &star{query: j.query, values: j.values, rootColumn: j.order[0], roots: roots, rootKeys: roots, legColumns: j.order[1:]}
	for depth, column := range s.legColumns {
		if c := j.columns[column]; depth > 0 && c == j.columns[s.legColumns[depth-1]] {
			s.legs = append(s.legs, s.legs[depth-1])
		} else {
			s.legs = append(s.legs, c.leg())
		}
	}
	if w := j.weighing; w != nil {
		s.keyText, s.keyBound, s.memberKeys = w.keyText, w.keyBound, w.memberKeys
	}
	return s
}

// reducing is the preparation that every algorithm on a join begins with.
const reducing = "linear: match the keys and drop dangling tuples"

func (j *join) strategy(a Algorithm) strategy {
	switch a {
	case AlgorithmReservoir:
		return j.reservoir()
	case AlgorithmTwoPath:
		return j.twoPath()
	case AlgorithmHeavyLight:
		return j.heavyLight()
	case AlgorithmLeftDeep:
		return j.leftDeep()
	case AlgorithmMatrix:
		return j.matrix()
	}
	return scanStrategy(j.query, j.rootWorkload(), reducing, func() search { return j.star().scan(nothing) })
}

func (j *join) counter() search {
	s := j.star()
	if s.query.With = nil; s.query.weighs() || s.query.Shape != Star {
		return s.scan(nothing)
	}
	hub, size := j.topHub()
	return s.count(exclusion{hub: hub}, size)
}
