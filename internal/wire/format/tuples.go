package format

import (
	"context"
	"io"
	"iter"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// runLength is the maximum number of rows in a run of tuples or groups.
const runLength = 1024

// TupleRows presents a relation's tuples as a table, with the columns x and y.
type TupleRows struct {
	Relation *dynamic.Relation
	// If Member is set, only its tuples are included. If Keys is set, only the tuples
	// with one of those keys are.
	Member string
	Keys   []string
}

// Write writes the rows to w as [Rows] does.
func (t TupleRows) Write(ctx context.Context, w io.Writer, o Options) (Result, error) {
	o.Lanes = 1
	return write(ctx, w, source{
		names:  []string{"x", "y"},
		values: []dictionary{t.Relation.Members(), t.Relation.Keys()},
		runs:   t.runs,
		err:    func() error { return nil },
	}, o)
}

func (t TupleRows) runs() iter.Seq[*enum.Run] {
	members, keys := t.Relation.Members(), t.Relation.Keys()
	switch {
	case len(t.Keys) == 0 && t.Member == "":
		return neighborRuns(members, members.IDs(), 0)
	case len(t.Keys) == 0:
		return neighborRuns(members, slices.Values(idsOf(members, t.Member)), 0)
	case t.Member == "":
		return neighborRuns(keys, slices.Values(idsOf(keys, t.Keys...)), 1)
	}
	return func(yield func(*enum.Run) bool) {
		held := slices.DeleteFunc(slices.Clone(t.Keys), func(key string) bool { return !t.Relation.Contains(t.Member, key) })
		if member, ok := members.Lookup(t.Member); ok {
			yield(&enum.Run{Fixed: []uint32{member, 0}, Varying: 1 << 1, IDs: idsOf(keys, held...)})
		}
	}
}

// idsOf returns the distinct ids of the given values. It skips values that are absent.
func idsOf(side *bihash.Side, values ...string) (ids []uint32) {
	for _, value := range values {
		if id, ok := side.Lookup(value); ok {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// neighborRuns yields the tuples of some ids. The ids go in the given column, and
// their neighbours in the other.
func neighborRuns(side *bihash.Side, ids iter.Seq[uint32], column int) iter.Seq[*enum.Run] {
	return func(yield func(*enum.Run) bool) {
		run := &enum.Run{Fixed: make([]uint32, 2), Varying: 1 << (1 - column)}
		for id := range ids {
			run.Fixed[column], run.IDs = id, run.IDs[:0]
			for neighbor := range side.Neighbors(id) {
				if len(run.IDs) == runLength {
					if !yield(run) {
						return
					}
					run.IDs = run.IDs[:0]
				}
				run.IDs = append(run.IDs, neighbor)
			}
			if !yield(run) {
				return
			}
		}
	}
}
