package query

import (
	"context"
	"io"
	"math/big"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// Groups streams a row for each member of the request's groups.
func (s *Service) Groups(ctx context.Context, r api.Request, out Output) (format.Result, error) {
	var result format.Result
	err := s.runQuery(ctx, r, groupRowsBytes, func(j *job) error {
		rows, err := groupRows(j.task, j.snap, r)
		if err != nil {
			return err
		}
		result, err = j.stream(out, func(w io.Writer) (format.Result, error) { return rows.Write(j.task, w, options(r)) })
		return err
	})
	return result, err
}

// OpenGroupCursor is like [Service.OpenCursor], but pages through the rows of groups.
func (s *Service) OpenGroupCursor(ctx context.Context, r api.Request, maxBytes int) (*Cursor, error) {
	return s.openCursor(ctx, r, maxBytes, groupCursorBytes, func(j *job) (table, error) {
		rows, err := groupRows(j.task, j.snap, r)
		return table{columns: rows.Columns(), runs: rows.Runs(), appendJSON: rows.AppendJSON, err: j.ctx.Err}, err
	})
}

// CountGroups calls the function [CountGroups] within the daemon's limits.
func (s *Service) CountGroups(ctx context.Context, r api.Request) (api.Count, error) {
	return ask(ctx, s, r, groupsBytes, CountGroups)
}

// ExplainGroups calls the function [ExplainGroups] within the daemon's limits.
func (s *Service) ExplainGroups(ctx context.Context, r api.Request) (api.Explanation, error) {
	return ask(ctx, s, r, groupsBytes, ExplainGroups)
}

// Link calls the function [Link] within the daemon's limits.
func (s *Service) Link(ctx context.Context, r api.Request) (api.Link, error) {
	return ask(ctx, s, r, linkBytes, Link)
}

// ExplainLink calls the function [ExplainLink] within the daemon's limits.
func (s *Service) ExplainLink(ctx context.Context, r api.Request) (api.Explanation, error) {
	return ask(ctx, s, r, linkBytes, ExplainLink)
}

// RunGroups is like [Run], but writes the rows of the request's groups.
func RunGroups(ctx context.Context, snap *dynamic.Snapshot, r api.Request, w io.Writer) (format.Result, error) {
	rows, err := groupRows(ctx, snap, r)
	if err != nil {
		return format.Result{}, err
	}
	return rows.Write(ctx, w, options(r))
}

func groupRows(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (format.GroupRows, error) {
	groups, err := enum.FindGroups(ctx, snap, r.GroupQuery())
	return format.GroupRows{Groups: groups, PerGroup: r.PerGroup}, err
}

// CountGroups counts the request's groups, up to its limit.
func CountGroups(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Count, error) {
	groups, err := enum.FindGroups(ctx, snap, r.GroupQuery())
	if err != nil {
		return api.Count{}, err
	}
	return api.Count{Seq: snap.Seq(), Count: big.NewInt(int64(min(groups.Len(), rowsWanted(r.Limit))))}, nil
}

// ExplainGroups describes how the search for groups would run, as [Service.Explain] does for a query.
func ExplainGroups(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Explanation, error) {
	return explainSearch(snap, r, r.GroupQuery().Explain, func() (count int, steps uint64, err error) {
		rows, err := groupRows(ctx, snap, r)
		if err != nil {
			return 0, 0, err
		}
		for run := range rows.Runs() {
			count += len(run.IDs)
		}
		return min(count, rowsWanted(r.Limit)), rows.Groups.Steps(), nil
	})
}

// Link finds a shortest chain between the request's two members.
func Link(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Link, error) {
	link, err := enum.FindLink(ctx, snap, r.LinkQuery())
	if r.ReadableKeys {
		link.Keys = format.ReadableKeys(link.Keys)
	}
	return api.Link{Seq: snap.Seq(), Linked: link.Members != nil, Members: link.Members, Keys: link.Keys}, err
}

// ExplainLink describes how the search for a chain between two members would run, as
// [Service.Explain] does for a query. Each member of the chain counts as one row.
func ExplainLink(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Explanation, error) {
	return explainSearch(snap, r, r.LinkQuery().Explain, func() (int, uint64, error) {
		link, err := enum.FindLink(ctx, snap, r.LinkQuery())
		return len(link.Members), link.Steps, err
	})
}

// explainSearch explains a search that does all of its work before the first row.
func explainSearch(snap *dynamic.Snapshot, r api.Request,
	explain func(*dynamic.Snapshot) (enum.Explanation, error), search func() (rows int, steps uint64, err error),
) (api.Explanation, error) {
	e, err := explain(snap)
	answer := explanation(snap.Seq(), e)
	if err != nil || !r.Analyze {
		return answer, err
	}
	rows, steps, err := search()
	answer.Analysis = &api.Analysis{Rows: uint64(rows), Steps: steps, MaxDelay: steps}
	return answer, err
}
