package query

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// Explain says how the query would run. With Analyze it also runs the query,
// up to the request's limit, and reports what that took.
func (s *Service) Explain(ctx context.Context, r api.Request) (api.Explanation, error) {
	return ask(ctx, s, r, explainBytes, explain)
}

func explain(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Explanation, error) {
	plan, err := enum.NewPlan(ctx, snap, r.Query)
	if err != nil {
		return api.Explanation{}, err
	}
	answer := explanation(snap.Seq(), plan.Explain())
	if !r.Analyze {
		return answer, nil
	}
	stats, err := measure(ctx, plan, r.Limit)
	answer.Analysis = &api.Analysis{Rows: stats.Rows, Steps: stats.Steps, MaxDelay: stats.MaxDelay}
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
