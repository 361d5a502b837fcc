package join

import (
	"math/big"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Self is a star that reads one relation as it is stored.
type Self struct {
	scan.Star
	In *filter.Input
	// Member is the only root of a query for one member, and None otherwise.
	Member id
	// KeyStatistics describes the keys that the query visits.
	filter.KeyStatistics
	// Preparation says in words what was read to compute the statistics.
	Preparation string
}

// NewSelf joins an input with itself k times.
func NewSelf(q filter.Rows, in *filter.Input, k int) *Self {
	j := &Self{In: in, Member: sets.None, KeyStatistics: filter.KeyStatistics{Hub: sets.None}, Star: scan.Star{
		Rule:     q,
		IsSelf:   true,
		Values:   slices.Repeat([]*bihash.Side{in.Members}, k),
		Order:    inOrder(k),
		Roots:    in.Members,
		RootKeys: in.Members,
		Hops:     slices.Repeat([]*scan.Hop{{Members: in.Keys, Size: in.Members.Len(), Bound: in.Members.Bound(), Tuples: in.Stored.Len()}}, k-1),
		KeyFacts: scan.KeyFacts{KeyTexts: in.Keys, KeyBound: in.Keys.Bound(), MemberKeys: slices.Repeat([]sets.Adjacency{in.Members}, k)},
	}}
	if in.IgnoresAny() {
		j.Counted, j.SizeFilter = in, in
	}
	j.KeyDegree = in.Degree
	if q.NeedsKeyCount() {
		j.KeyCount = in.CountKeys()
	}
	if q.Member != "" {
		if member, ok := in.Members.Lookup(q.Member); ok {
			j.Member, j.KeyStatistics = member, in.StatisticsOf(in.Members.Neighbors(member))
		}
		j.Roots, j.OwnKeys, j.Preparation = only(j.Member), in.Keys, "one pass over the member's keys"
		return j
	}
	j.KeyStatistics, j.Preparation = in.KeyStatistics()
	j.Sparse = j.isSparse()
	if j.Sparse {
		j.OwnKeys = in.Keys
	}
	return j
}

// isSparse reports whether the scan's prefilter takes at most two steps for each key
// with one member. The scan then saves more than that on those keys, so the prefilter
// fits within its bound.
func (j *Self) isSparse() bool {
	unshared, prefilterSteps := 0, j.In.Keys.Len()+2*sets.WordsFor(j.In.Members.Bound())
	for _, c := range j.Degrees {
		if c.Degree == 1 {
			unshared, prefilterSteps = unshared+c.Keys, prefilterSteps-c.Keys
		} else {
			prefilterSteps += c.Keys * c.Degree
		}
	}
	return prefilterSteps <= 2*unshared
}

// Ways counts the ways to fill the first columns of a row from one key, over
// all the given keys.
func (j *Self) Ways(columns int, combinations bool, keys ...dynamic.DegreeCount) *big.Int {
	if j.Rule.Member != "" {
		columns--
	}
	var sum exact.Sum
	for _, c := range keys {
		if combinations {
			sum.AddBinomial(c.Keys, c.Degree, columns)
		} else {
			sum.AddPower(c.Keys, c.Degree, columns)
		}
	}
	return sum.Int()
}

// JoinSize returns the size of the full join without the ignored keys. In a query for
// one member it counts only that member's rows.
func (j *Self) JoinSize() *big.Int { return j.Ways(len(j.Order), false, j.Degrees...) }

// Workload returns the statistics that bound the steps of a scan.
func (j *Self) Workload() scan.Workload {
	w := scan.Workload{Rule: &j.Rule, Roots: j.Roots.Len(), RootKeys: j.In.Stored.Len(), MaxDegree: j.HubDegree}
	if j.Rule.Member != "" && !j.Rule.NeedsSizes() {
		w.RootKeys = j.In.Members.Degree(j.Member)
	}
	for _, c := range j.Degrees {
		w.Entries += c.Keys * c.Degree
	}
	for columns := 1; columns <= len(j.Order); columns++ {
		w.Prefixes = append(w.Prefixes, j.Ways(columns, j.Rule.Combinations, j.Degrees...))
	}
	return w
}

// only is a [sets.Domain] that holds a single id. It is empty if that id is None.
type only id

func (o only) Next(low id) (id, bool) { return id(o), id(o) != sets.None && low <= id(o) }
func (o only) Len() int               { return 1 }
