package join

import (
	"iter"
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
	// Member is the one root of a query for a member, and otherwise none.
	Member id
	// degrees counts the keys that the query meets, and hub is a largest one.
	degrees     []dynamic.DegreeCount
	Hub         id
	HubDegree   int
	Preparation string
}

// NewSelf joins an input with itself k times.
func NewSelf(q filter.Rows, in *filter.Input, k int) *Self {
	j := &Self{In: in, Member: sets.None, Hub: sets.None, Preparation: "none", Star: scan.Star{
		Rule:     q,
		Values:   slices.Repeat([]*bihash.Side{in.Members}, k),
		Order:    inOrder(k),
		Roots:    in.Members,
		RootKeys: in.Members,
		Hops:     slices.Repeat([]*scan.Hop{{Members: in.Keys, Size: in.Members.Len(), Bound: in.Members.Bound(), Tuples: in.Stored.Len()}}, k-1),
		KeyFacts: scan.KeyFacts{KeyText: in.Keys.Value, KeyBound: in.Keys.Bound(), MemberKeys: slices.Repeat([]sets.Adjacency{in.Members}, k)},
	}}
	if in.IgnoresAny() {
		j.Counted = in
	}
	switch hub, hasHub := in.Stored.TopHub(); {
	case q.Member != "":
		if member, ok := in.Members.Lookup(q.Member); ok {
			j.Member = member
			j.survey(in.Members.Neighbors(member))
		}
		j.Roots, j.Preparation = only(j.Member), "one pass over the member's keys"
	case in.Flipped || in.IgnoresAny():
		j.survey(in.Keys.IDs())
		j.Preparation = "one pass over the keys' degrees"
	case hasHub:
		j.degrees, j.Hub, j.HubDegree = in.Stored.Degrees(), hub, in.Stored.MaxDegree()
	}
	return j
}

// survey finds the degrees and the hub among those keys that are not ignored.
func (j *Self) survey(keys iter.Seq[id]) {
	var small [64]int // Keys of higher degree are few, and are listed one by one.
	for key := range keys {
		if j.In.Ignores(key) {
			continue
		}
		degree := j.In.Keys.Degree(key)
		if degree < len(small) {
			small[degree]++
		} else {
			j.degrees = append(j.degrees, dynamic.DegreeCount{Degree: degree, Keys: 1})
		}
		if degree > j.HubDegree {
			j.Hub, j.HubDegree = key, degree
		}
	}
	for degree, n := range small {
		if n > 0 {
			j.degrees = append(j.degrees, dynamic.DegreeCount{Degree: degree, Keys: n})
		}
	}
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

// JoinSize leaves out ignored keys, and for a member the rows of all others.
func (j *Self) JoinSize() *big.Int { return j.Ways(len(j.Order), false, j.degrees...) }

// Workload returns what the steps of its scan depend on.
func (j *Self) Workload() scan.Workload {
	w := scan.Workload{Rule: &j.Rule, Roots: j.Roots.Len(), RootKeys: j.In.Stored.Len(), MaxDegree: j.HubDegree}
	if j.Rule.Member != "" && !j.Rule.Wants(filter.WithJaccard) {
		w.RootKeys = j.In.Members.Degree(j.Member)
	}
	for _, c := range j.degrees {
		w.Entries += c.Keys * c.Degree
	}
	for columns := 1; columns <= len(j.Order); columns++ {
		w.Prefixes = append(w.Prefixes, j.Ways(columns, j.Rule.Combinations, j.degrees...))
	}
	return w
}

// only is the domain of one id, or of none.
type only id

func (o only) Next(low id) (id, bool) { return id(o), id(o) != sets.None && low <= id(o) }
func (o only) Len() int               { return 1 }
