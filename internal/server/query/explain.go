package query

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// Explain says how the query would run. With Analyze it also runs the query,
// up to the request's limit, and reports what that took.
func (s *Service) Explain(ctx context.Context, r api.Request) (api.Explanation, error) {
	var answer api.Explanation
	err := s.run(ctx, s.queries, r, func(j *job) error {
		plan, err := enum.NewPlan(j.ctx, j.snap, j.query)
		if err != nil {
			return err
		}
		answer = explanation(j.snap.Seq(), plan.Explain())
		if !r.Analyze {
			return nil
		}
		stats, err := measure(j.ctx, plan, r.Limit)
		answer.Analysis = &api.Analysis{Rows: stats.Rows, Steps: stats.Steps, MaxDelay: stats.MaxDelay}
		return err
	})
	return answer, err
}

func explanation(seq uint64, e enum.Explanation) api.Explanation {
	answer := api.Explanation{
		Seq:        seq,
		Candidate:  api.Candidate(e.Candidate),
		Reason:     e.Reason,
		JoinSize:   e.JoinSize,
		Candidates: make([]api.Candidate, len(e.Candidates)),
	}
	for i, c := range e.Candidates {
		answer.Candidates[i] = api.Candidate(c)
	}
	return answer
}
