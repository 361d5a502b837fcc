package enum

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"sync"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/group"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A GroupQuery asks for groups. A group is a connected component of the graph of pairs:
// a set of members that chains of pairs connect.
type GroupQuery struct {
	// Query names one relation. Its MaxDegree, SkipKeys, Kinds, MinShared, MinJaccard
	// and Within define which members form a pair. Member keeps only that member's group.
	// Top keeps only the largest groups, largest first, with ties broken by the group's
	// name. The other fields of Query must be zero.
	Query
	// MinSize and MaxSize keep only the groups whose number of members is in that range.
	// MinSize defaults to 2, or to 1 if Member is set.
	MinSize, MaxSize int
}

// Validate returns a [*ParamError] if the query is invalid. It does not look at any
// data.
func (q GroupQuery) Validate() error {
	if err := q.checkGraph("groups"); err != nil {
		return err
	}
	least, most := q.sizes()
	switch {
	case q.MinSize < 0:
		return &ParamError{"min_size", fmt.Sprintf("got %d, want 1 or more", q.MinSize), "leave it out for groups of two and more"}
	case most < least:
		return &ParamError{"max_size", fmt.Sprintf("got %d, but min_size is %d", most, least), "raise max_size, or lower min_size"}
	}
	return nil
}

func (q GroupQuery) sizes() (least, most int) {
	least = 2
	if q.Member != "" {
		least = 1
	}
	return cmp.Or(q.MinSize, least), cmp.Or(q.MaxSize, math.MaxInt)
}

// Explain says how [FindGroups] would run, and why. It takes linear time.
func (q GroupQuery) Explain(snap *dynamic.Snapshot) (Explanation, error) {
	if err := q.Validate(); err != nil {
		return Explanation{}, err
	}
	g, err := q.graph(context.Background(), snap)
	switch {
	case err != nil:
		return Explanation{}, err
	case q.Member != "":
		return explainGraph(g, "walk", "reads the member's group", "one member's group is found by a breadth-first search from it"), nil
	case g.HasThreshold():
		return explainGraph(g, "walk", "checks the candidate partners of each member that has a shared key", "each group is found by a breadth-first search from a member"), nil
	}
	return explainGraph(g, "union-find", "one pass over the shared keys", "one shared key makes a pair, so a key's members are joined at once"), nil
}

// Groups is the answer to a [GroupQuery]. It is safe for concurrent use, and valid while
// its snapshot is open.
type Groups struct {
	partition *group.Partition
	values    *bihash.Side
	steps     uint64
	// name finds each group's smallest member. It reads every member's text, so it runs
	// only when the members are asked for.
	name func()
}

// FindGroups answers a query. Its time is in proportion to the tuples of the shared
// keys, or with Member to the tuples of that one group. Under MinShared or MinJaccard it
// must also check candidate pairs. It fails with a [*ParamError], an
// [*UnknownRelationError] or ctx's error.
func FindGroups(ctx context.Context, snap *dynamic.Snapshot, q GroupQuery) (*Groups, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	g, err := q.graph(ctx, snap)
	if err != nil {
		return nil, err
	}
	l := lane.Quiet(ctx)
	var p *group.Partition
	if q.Member != "" {
		p = g.GroupOf(l, q.Member)
	} else {
		p = g.Groups(l)
	}
	if l.Stopped {
		return nil, ctx.Err()
	}
	if q.Member == "" && q.MinSize == 1 {
		p.AddSingles()
	}
	p.KeepSizes(q.sizes())
	found := &Groups{partition: p, values: g.In.Members, steps: l.Steps, name: sync.OnceFunc(p.Name)}
	if q.Top > 0 {
		p.NameLargest(q.Top)
		found.name = func() {}
	}
	return found, nil
}

// Len returns the number of groups.
func (g *Groups) Len() int { return g.partition.Len() }

// IDs yields the members of each group, in a read-only slice. The first member is the
// group's name, which is its smallest member in byte order. The others come in no
// particular order, and the groups are also unordered unless Top is set.
func (g *Groups) IDs() iter.Seq[[]uint32] {
	g.name()
	return g.partition.All()
}

// Values returns the dictionary that turns ids into text.
func (g *Groups) Values() *bihash.Side { return g.values }

// All yields the same groups as [Groups.IDs], as text that the caller may keep.
func (g *Groups) All() iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		for ids := range g.IDs() {
			if !yield(textsOf(g.values, ids)) {
				return
			}
		}
	}
}

// Steps returns the work that the search took, as [Stats] counts it.
func (g *Groups) Steps() uint64 { return g.steps }

func textsOf(side *bihash.Side, ids []uint32) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = side.Value(id)
	}
	return texts
}
