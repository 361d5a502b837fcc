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

// A GroupQuery asks for groups: the sets of members that chains of pairs connect.
type GroupQuery struct {
	// Query names one relation, and says what a pair is with MaxDegree, SkipKeys,
	// Kinds, MinShared and MinJaccard. Member keeps only that member's group. Top
	// keeps the largest groups, in that order, ties by name. Its other fields stay zero.
	Query
	// MinSize and MaxSize keep the groups of so many members. MinSize defaults to
	// 2, or with Member to 1.
	MinSize, MaxSize int
}

// Validate returns a *ParamError if the query has no meaning, whatever the data.
func (q GroupQuery) Validate() error {
	if err := q.checkGraph("groups"); err != nil {
		return err
	}
	switch least, most := q.sizes(); {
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
		return explainGraph(g, "walk", "reads the member's group", "one member's group is found by walking out from it"), nil
	case g.HasThreshold():
		return explainGraph(g, "walk", "weighs the candidates of each member with a shared key", "each group is found by walking out from a member"), nil
	}
	return explainGraph(g, "union-find", "one pass over the shared keys", "one shared key makes a pair, so a key's members are joined at once"), nil
}

// Groups is the answer to a [GroupQuery]. It is safe for concurrent use, while
// its snapshot is open.
type Groups struct {
	partition *group.Partition
	values    *bihash.Side
	steps     uint64
	// name is put off until somebody asks for members, since it reads every text.
	name func()
}

// FindGroups answers a query, in time for the tuples of the shared keys, or with
// Member for those of one group. Under MinShared or MinJaccard it also weighs
// pairs. It fails with a [*ParamError], an [*UnknownRelationError] or ctx's error.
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

// IDs yields each group's members, to be read only. The first is the group's
// name: its smallest member in byte order. The others are in no promised order,
// and so are the groups without Top.
func (g *Groups) IDs() iter.Seq[[]uint32] {
	g.name()
	return g.partition.All()
}

// Values returns the side that turns ids into text.
func (g *Groups) Values() *bihash.Side { return g.values }

// All is [Groups.IDs] as text, for the caller to keep.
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
