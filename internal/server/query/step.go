package query

import (
	"context"
	"io"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// CheckFeed refuses a request that no feed can follow. Its relations need not exist yet.
func (s *Service) CheckFeed(ctx context.Context, r api.Request) error {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return err
	}
	defer snap.Close()
	_, err = enum.Changes(ctx, snap, snap, r.Query)
	return failure(ctx, err)
}

// Step writes the changes to a query's rows between two snapshots, as a watch
// does but without the line that ends the step. If before is nil, all rows are new.
// Each write has whole lines, and its error is returned as it is.
func (s *Service) Step(ctx context.Context, q enum.Query, before, after *dynamic.Snapshot, out io.Writer) (err error) {
	q.Budget = s.budget()
	lines := changeLines{out: out, count: func(rows uint64) { s.metrics.AddRows(telemetry.Feed, rows) }, turn: turn{ctx: ctx, seats: s.watchSeats}}
	if before == nil {
		err = lines.sendRows(after, q)
	} else {
		err = lines.sendChanges(before, after, q)
	}
	if err != nil {
		return err
	}
	return lines.flush()
}

// AsWatch runs work that lasts like a watch within the limit on those, until the service closes.
func (s *Service) AsWatch(ctx context.Context, work func(context.Context) error) error {
	return s.run(ctx, s.watches, api.Request{}, func(j *job) error {
		j.snap.Close()
		j.snap = nil
		return work(j.ctx)
	})
}
