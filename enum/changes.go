package enum

import (
	"context"
	"fmt"
	"iter"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/diff"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A Change is a pair that has entered or left an answer.
type Change struct {
	Inserted bool
	X1, X2   string
	// Row is set for an inserted pair if Query.With asks for evidence. It has the
	// evidence at the later snapshot. A pair whose evidence alone changes is not reported.
	Row *Row
}

// Changes yields each pair that is in a star query's answer at only one of two
// snapshots, once. A relation that a snapshot lacks counts as empty. The sequence ends
// early if ctx does, so check ctx afterwards.
//
// Neither answer is enumerated in full. Changes joins only the tuples that differ, and
// then checks each resulting pair once.
func Changes(ctx context.Context, before, after *dynamic.Snapshot, q Query) (iter.Seq[Change], error) {
	if err := q.ValidateChanges(); err != nil {
		return nil, err
	}
	q = q.withDefaults()
	columns := EvidenceColumns(q.With...)
	return func(yield func(Change) bool) {
		old, _ := q.inputs(before)
		now, _ := q.inputs(after)
		for c := range diff.Pairs(lane.Quiet(ctx), q.rowRule(), old, now) {
			change := Change{Inserted: c.Inserted, X1: c.X1, X2: c.X2}
			if c.Evidence != nil {
				change.Row = &Row{Members: []string{c.X1, c.X2}}
				for i := range columns {
					columns[i].copyToRow(change.Row, (*Run)(c.Evidence), 0)
				}
			}
			if ctx.Err() != nil || !yield(change) {
				return
			}
		}
	}, nil
}

// ValidateChanges returns a [*ParamError] if [Changes] does not support the query.
func (q Query) ValidateChanges() error {
	if err := q.Validate(); err != nil {
		return err
	}
	q = q.withDefaults()
	const meaningless = "has no meaning for a feed of changes"
	const useThreshold = "use min_shared or min_jaccard to follow only close pairs"
	switch {
	case q.K != 2:
		return &ParamError{"k", fmt.Sprintf("a watch or a feed follows pairs, but k is %d", q.K), "use k=2"}
	case q.Shape != Star:
		return &ParamError{"shape", "a feed follows a star", "for a path over a and b, use the star over a,b:flip"}
	case q.Top > 0:
		return &ParamError{"top", meaningless, useThreshold}
	case q.Within != nil:
		return &ParamError{"within", meaningless, "give the relation a ttl instead"}
	case q.Best > 0:
		return &ParamError{"best", meaningless, useThreshold}
	case q.Algorithm != AlgorithmAuto:
		return &ParamError{"algorithm", meaningless, "leave algorithm out"}
	}
	// A relation maintains the number of its keys. That number does not apply if the query
	// filters by kind, flips the relation or joins two relations.
	keyCountIsKept := q.selfJoin() && !q.Relations[0].Flip && len(q.Kinds) == 0
	for _, column := range EvidenceColumns(q.With...) {
		if s := column.definition.score; s != nil && s.UsesKeyCount && !keyCountIsKept {
			return &ParamError{
				"with", column.Name + " needs the number of all keys, which a watch or a feed does not have with kind, :flip or two relations",
				"use with=shared,sizes here, or ask a query for " + column.Name,
			}
		}
	}
	return nil
}
