package enum

import (
	"context"
	"fmt"
	"iter"
	"math"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/diff"
)

// A Change is a pair that has entered or left an answer.
type Change struct {
	Inserted bool
	X1, X2   string
	// Row is an inserted pair with the evidence that Query.With asks for, at the
	// later snapshot. Otherwise it is nil. A change of evidence alone is no change.
	Row *Row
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
		diff.Pairs(ctx, q.rowRule(), old, now, func(inserted bool, x1, x2 string, e diff.Evidence) bool {
			change := Change{Inserted: inserted, X1: x1, X2: x2}
			if inserted && len(q.With) > 0 {
				change.Row = q.rowWith(e, x1, x2)
			}
			return yield(change)
		})
	}, nil
}

func (q Query) rowWith(e diff.Evidence, members ...string) *Row {
	row := &Row{Members: members, Keys: e.Keys}
	shared, a, b := float64(e.Shared), float64(e.Sizes[0]), float64(e.Sizes[1])
	for _, kind := range q.With {
		switch kind {
		case Shared:
			row.Shared = e.Shared
		case Jaccard:
			row.Jaccard = shared / (a + b - shared)
		case Cosine:
			row.Cosine = shared / math.Sqrt(a*b)
		case Overlap:
			row.Overlap = shared / min(a, b)
		}
	}
	return row
}

func (q Query) checkWatchable() *ParamError {
	const senseless = "has no meaning for a feed of changes"
	switch {
	case q.K != 2:
		return &ParamError{"k", fmt.Sprintf("a feed follows pairs, but k is %d", q.K), "use k=2"}
	case q.Shape != Star:
		return &ParamError{"shape", "a feed follows a star", "for a path over a and b, use the star over a,b:flip"}
	case q.Top > 0:
		return &ParamError{"top", senseless, "use min_shared or min_jaccard to follow only close pairs"}
	case q.Algorithm != AlgorithmAuto:
		return &ParamError{"algorithm", senseless, "leave algorithm out"}
	}
	return nil
}
