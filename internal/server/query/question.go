package query

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// A Question is a read whose answer is a single value, such as [Count] or
// [Link]. It needs no daemon. The method of [Service] with the same name asks it
// within the daemon's limits.
type Question[T any] func(context.Context, *dynamic.Snapshot, api.Request) (T, error)

// ask admits a question as a query, and answers it.
func ask[T any](ctx context.Context, s *Service, r api.Request, estimate estimator, question Question[T]) (T, error) {
	var answer T
	err := s.runQuery(ctx, r, estimate, func(j *job) (err error) {
		answer, err = question(j.task, j.snap, j.request)
		return err
	})
	return answer, err
}
