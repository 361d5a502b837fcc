package enum

import (
	"context"
	"iter"
	"math/big"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A selfJoin is a star that reads one relation as it is stored.
type selfJoin struct {
	star
	in input
	// member is the one root of a query for a member, and otherwise none.
	member id
	// degrees counts the keys that the query meets, and hub is a largest one.
	degrees     []dynamic.DegreeCount
	hub         id
	hubDegree   int
	preparation string
	// reduced returns the copy that the algorithms for any star read.
	reduced func() *join
}

func newSelfJoin(ctx context.Context, q Query, in input) *selfJoin {
	j := &selfJoin{in: in, member: none, hub: none, star: star{
		query:      q,
		values:     slices.Repeat([]*bihash.Side{in.members}, q.K),
		roots:      in.members,
		rootKeys:   in.members,
		legs:       slices.Repeat([]*leg{{members: in.keys, domain: in.members, tuples: in.Len()}}, q.K-1),
		legColumns: inOrder(q.K)[1:],
		ignored:    in.ignoredKeys(q),
		keyText:    in.keys.Value,
		keyBound:   in.keys.Bound(),
		memberKeys: slices.Repeat([]adjacency{in.members}, q.K),
	}}
	reduce := func(ctx context.Context) *join { return newStarJoin(ctx, q, slices.Repeat([]input{in}, q.K)) }
	if q.prepares() {
		reduced := reduce(ctx)
		j.reduced = func() *join { return reduced }
	} else {
		// Only Explain will ask for the copy, perhaps after ctx has ended.
		j.reduced = sync.OnceValue(func() *join { return reduce(context.WithoutCancel(ctx)) })
	}
	hub, hasHub := in.TopHub()
	switch {
	case q.Member != "":
		if member, ok := in.members.Lookup(q.Member); ok {
			j.member = member
			j.survey(in.members.Neighbors(member))
		}
		j.roots, j.preparation = only(j.member), "one pass over the member's keys"
	case in.flipped || j.ignored != nil:
		j.survey(in.keys.IDs())
		j.preparation = "one pass over the keys' degrees"
	default:
		if hasHub {
			j.degrees, j.hub, j.hubDegree = in.Degrees(), hub, in.MaxDegree()
		}
		j.preparation = "none"
	}
	return j
}

// prepares reports whether a self-join asks for an algorithm that cannot read
// the relation as it is stored.
func (q Query) prepares() bool {
	return q.Delay > 0 || !slices.Contains([]Algorithm{AlgorithmAuto, AlgorithmDynamic, AlgorithmScan}, q.Algorithm)
}

func (j *selfJoin) strategy(a Algorithm) strategy {
	switch a {
	case AlgorithmDynamic:
		return j.dynamic()
	case AlgorithmScan:
		return scanStrategy(j.query, j.workload(), j.preparation, func() search { return j.scan(nothing) })
	}
	return j.reduced().strategy(a)
}

// survey finds the degrees and the hub among those keys that are not ignored.
func (j *selfJoin) survey(keys iter.Seq[id]) {
	const usual = 64 // degrees below it need no map to find their count
	var small [usual]int
	large := map[int]int{}
	for key := range keys {
		if j.ignored != nil && j.ignored(key) {
			continue
		}
		degree := j.in.keys.Degree(key)
		if degree < usual {
			small[degree]++
		} else {
			large[degree]++
		}
		if degree > j.hubDegree {
			j.hub, j.hubDegree = key, degree
		}
	}
	for degree, n := range small {
		if n > 0 {
			j.degrees = append(j.degrees, dynamic.DegreeCount{Degree: degree, Keys: n})
		}
	}
	for degree, n := range large {
		j.degrees = append(j.degrees, dynamic.DegreeCount{Degree: degree, Keys: n})
	}
}

// ways counts the ways to fill the first columns of a row from one key, over
// all the given keys.
func (j *selfJoin) ways(columns int, combinations bool, keys ...dynamic.DegreeCount) *big.Int {
	if j.query.Member != "" {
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

// joinSize leaves out ignored keys, and for a member the rows of all others.
func (j *selfJoin) joinSize() *big.Int { return j.ways(j.query.K, false, j.degrees...) }

func (j *selfJoin) workload() workload {
	w := workload{roots: j.roots.Len(), rootKeys: j.in.Len(), maxDegree: j.hubDegree}
	if j.query.Member != "" && !j.query.wants(Jaccard) {
		w.rootKeys = j.in.members.Degree(j.member)
	}
	for _, c := range j.degrees {
		w.entries += c.Keys * c.Degree
	}
	for columns := 1; columns <= j.query.K; columns++ {
		w.prefixes = append(w.prefixes, j.ways(columns, j.query.Combinations, j.degrees...))
	}
	return w
}
