package query

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// A Question has one value for its answer. Called by itself, it needs no daemon.
type Question[T any] func(context.Context, *dynamic.Snapshot, api.Request) (T, error)

// Ask returns a function that puts a question to the service, as one of its queries.
func Ask[T any](s *Service, question Question[T]) func(context.Context, api.Request) (T, error) {
	return func(ctx context.Context, r api.Request) (answer T, err error) {
		err = s.run(ctx, s.queries, r, func(j *job) (err error) {
			r.Query = j.query
			answer, err = question(j.ctx, j.snap, r)
			return err
		})
		return answer, err
	}
}
