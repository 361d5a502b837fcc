package format

import (
	"context"
	"io"
	"iter"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// Tuples writes the tuples of r to w as [Rows] does, in columns x and y.
func Tuples(ctx context.Context, w io.Writer, r *dynamic.Relation, o Options) (Result, error) {
	o.Lanes = 1
	return write(ctx, w, source{
		names:  []string{"x", "y"},
		values: []dictionary{r.Members(), r.Keys()},
		runs:   func() iter.Seq[*enum.Run] { return tupleRuns(r) },
		err:    func() error { return nil },
	}, o)
}

func tupleRuns(r *dynamic.Relation) iter.Seq[*enum.Run] {
	const runLength = 1024
	return func(yield func(*enum.Run) bool) {
		run := &enum.Run{Fixed: make([]uint32, 2), Varying: 1 << 1}
		for x := range r.Members().IDs() {
			run.Fixed[0], run.IDs = x, run.IDs[:0]
			for y := range r.Members().Neighbors(x) {
				if len(run.IDs) == runLength {
					if !yield(run) {
						return
					}
					run.IDs = run.IDs[:0]
				}
				run.IDs = append(run.IDs, y)
			}
			if !yield(run) {
				return
			}
		}
	}
}
