package enum

import (
	"context"
	"fmt"
	"iter"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/diff"
)

// A Change is a pair that has entered or left an answer.
type Change struct {
	Inserted bool
	X1, X2   string
}

// Changes yields, once each, the pairs that are in a star query's answer at
// only one of two snapshots. A relation that a snapshot lacks counts as empty.
// It ends early if ctx does, so check ctx afterwards.
//
// Neither answer is listed. The work is that of joining the tuples that differ,
// and of comparing the keys of the pairs that this gives.
func Changes(ctx context.Context, before, after *dynamic.Snapshot, q Query) (iter.Seq[Change], error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	q = q.withDefaults()
	if err := q.checkWatchable(); err != nil {
		return nil, err
	}
	return func(yield func(Change) bool) {
		old, _ := q.inputs(before)
		now, _ := q.inputs(after)
		diff.Pairs(ctx, q.rowRule(), old, now, func(inserted bool, x1, x2 string) bool { return yield(Change{inserted, x1, x2}) })
	}, nil
}

func (q Query) checkWatchable() *ParamError {
	const senseless = "has no meaning for a feed of changes"
	switch {
	case q.K != 2:
		return &ParamError{"k", fmt.Sprintf("a feed follows pairs, but k is %d", q.K), "use k=2"}
	case q.Shape != Star:
		return &ParamError{"shape", "a feed follows a star", "for a path over a and b, use the star over a,b:flip"}
	case len(q.With) > 0:
		return &ParamError{"with", senseless, "query a new pair with member for its evidence"}
	case q.Top > 0:
		return &ParamError{"top", senseless, "use min_shared or min_jaccard to follow only close pairs"}
	case q.Algorithm != AlgorithmAuto:
		return &ParamError{"algorithm", senseless, "leave algorithm out"}
	}
	return nil
}
