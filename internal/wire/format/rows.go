package format

import (
	"context"
	"io"
	"iter"

	"github.com/costar-db/costar/enum"
)

// Rows writes the rows of e to w.
//
// Each write holds whole rows, and w should pass it on without buffering: the first
// rows are written at once, and later ones in large writes, or every few milliseconds
// while they are found slowly.
// Writes never overlap, and none happens after Rows returns.
func Rows(ctx context.Context, w io.Writer, e *enum.Enumeration, o Options) (Result, error) {
	plan := e.Plan()
	q := plan.Query()
	src := source{names: Columns(q), evidence: enum.EvidenceColumns(q.With...), runs: e.Runs, err: e.Err}
	for column := range q.Width() {
		src.values = append(src.values, plan.Values(column))
	}
	if o.ReadableKeys {
		src.runs = func() iter.Seq[*enum.Run] { return withReadableKeys(e.Runs()) }
	}
	return write(ctx, w, src, o)
}
