package format

import (
	"context"
	"io"

	"github.com/costar-db/costar/enum"
)

// Rows writes the rows of e to w.
//
// Each write holds whole rows, and w should pass it on without buffering: the
// first rows come at once, later ones in large writes unless they are scarce.
// Writes never overlap, and none happens after Rows returns.
func Rows(ctx context.Context, w io.Writer, e *enum.Enumeration, o Options) (Result, error) {
	plan := e.Plan()
	q := plan.Query()
	src := source{names: Columns(q), evidence: q.With, runs: e.Runs, err: e.Err}
	for column := range q.Width() {
		src.values = append(src.values, plan.Values(column))
	}
	return write(ctx, w, src, o)
}

// similarities returns a run's column of one measure.
func similarities(run *enum.Run, measure enum.Evidence) []float64 {
	switch measure {
	case enum.Cosine:
		return run.Cosine
	case enum.Overlap:
		return run.Overlap
	}
	return run.Jaccard
}
