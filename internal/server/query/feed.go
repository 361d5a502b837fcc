package query

import (
	"context"
	"io"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// CheckFeed refuses a request that no feed can follow, and reports its warnings.
// The request's relations need not exist yet.
func (s *Service) CheckFeed(ctx context.Context, r api.Request) error {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return err
	}
	defer snap.Close()
	if err := r.ValidateChanges(); err != nil {
		return failure(ctx, err)
	}
	w := s.newWorker(ctx, false)
	defer w.close()
	return w.warnOfStandingQuery(snap, r)
}

// FeedStep writes the changes to a query's rows between two snapshots, as a watch
// does but without the line that ends the step. If before is nil, all rows are new.
// Each write holds whole lines, and an error of out is returned unchanged.
//
// It waits for as long as other reads hold the memory that the step needs.
func (s *Service) FeedStep(ctx context.Context, q enum.Query, before, after *dynamic.Snapshot, out io.Writer) error {
	q.Budget = s.preparationLimit()
	steps := &stepWriter{
		worker: s.newWorker(ctx, false), query: q, out: out,
		countRows: func(rows uint64) { s.metrics.AddRows(telemetry.Feed, rows) },
	}
	defer steps.close()
	if err := steps.writeChanges(before, after, func() error { return nil }); err != nil {
		if steps.ctx.Err() != nil {
			return context.Cause(steps.ctx)
		}
		return err
	}
	return steps.flush()
}

// ReadFeed admits a reader of a feed, and calls read with a context that also
// ends when the service closes. Such a reader only passes on stored lines, so it
// needs a slot, but no snapshot and no working memory.
func (s *Service) ReadFeed(ctx context.Context, read func(context.Context) error) error {
	return s.withJob(ctx, s.feedReaders, api.Request{}, func(j *job) error {
		j.snap.Close()
		j.snap = nil
		return read(j.ctx)
	})
}
