package query

import (
	"context"
	"io"
	"math"
	"math/big"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// An Output receives a streamed answer. Each Write holds whole rows, which should
// be sent on without waiting for more.
type Output interface {
	// Begin is called before any Write, once the request can no longer be refused.
	Begin(seq uint64) error
	io.Writer
}

// Run writes the request's rows from snap. It applies no limit but the
// request's own, and returns errors of w unchanged.
func Run(ctx context.Context, snap *dynamic.Snapshot, r api.Request, w io.Writer) (format.Result, error) {
	e, err := startEnumeration(ctx, snap, r.Query)
	if err != nil {
		return format.Result{}, refusal(ctx, err)
	}
	return format.Rows(ctx, w, e, options(r))
}

// Rows streams the query's rows.
func (s *Service) Rows(ctx context.Context, r api.Request, out Output) (format.Result, error) {
	var result format.Result
	err := s.runQuery(ctx, r, rowsBytes, func(j *job) error {
		e, err := startEnumeration(j.task, j.snap, j.request.Query)
		if err != nil {
			return err
		}
		o := options(r)
		if s.scheduler.isSaturated() {
			o.Lanes = 1 // The scheduler grants one processor, and more lanes would take processors away from writes.
		}
		result, err = j.stream(out, func(w io.Writer) (format.Result, error) { return format.Rows(j.task, w, e, o) })
		return err
	})
	return result, err
}

// Tuples streams the tuples of the request's relation.
func (s *Service) Tuples(ctx context.Context, r api.Request, out Output) (format.Result, error) {
	var result format.Result
	err := s.runQuery(ctx, r, tuplesBytes, func(j *job) error {
		relation, err := find(j.snap, r.Relations[0].Name)
		if err != nil {
			return err
		}
		result, err = j.stream(out, func(w io.Writer) (format.Result, error) {
			return format.TupleRows{Relation: relation, Member: r.Member, Keys: r.Keys}.Write(j.task, w, options(r))
		})
		return err
	})
	return result, err
}

// Count counts the query's rows, up to the request's limit.
func Count(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Count, error) {
	plan, err := enum.NewPlan(ctx, snap, r.Query)
	if err != nil {
		return api.Count{}, refusal(ctx, err)
	}
	n, err := count(ctx, plan, r.Limit)
	return api.Count{Seq: snap.Seq(), Count: n}, err
}

// Count calls the function [Count] within the daemon's limits.
func (s *Service) Count(ctx context.Context, r api.Request) (api.Count, error) {
	return ask(ctx, s, r, countBytes, Count)
}

// refusal converts err with [AsError]. Once ctx has ended, it returns err unchanged instead.
func refusal(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return err
	}
	return AsError(err)
}

func options(r api.Request) format.Options {
	return format.Options{Format: r.Format, Raw: r.Raw, ReadableKeys: r.ReadableKeys, Limit: r.Limit}
}

// startEnumeration plans and prepares a query.
func startEnumeration(ctx context.Context, snap *dynamic.Snapshot, q enum.Query) (*enum.Enumeration, error) {
	plan, err := enum.NewPlan(ctx, snap, q)
	if err != nil {
		return nil, err
	}
	return plan.Start(ctx)
}

// stream begins the answer, calls write to fill it, and records its metrics.
func (j *job) stream(out Output, write func(io.Writer) (format.Result, error)) (format.Result, error) {
	w, err := j.beginOutput(out)
	if err != nil {
		return format.Result{}, err
	}
	result, err := write(writerFunc(func(rows []byte) (int, error) {
		j.tracker.FirstRow()
		return w.Write(rows)
	}))
	j.tracker.AddRows(result.Rows)
	return result, err
}

// listableRows is the largest limit for which a count enumerates the rows. That takes
// time in proportion to the limit, whereas a full count depends on the whole answer.
const listableRows = 1 << 24

func count(ctx context.Context, plan *enum.Plan, limit *int) (*big.Int, error) {
	if limit != nil && *limit <= listableRows {
		stats, err := measure(ctx, plan, limit)
		return new(big.Int).SetUint64(stats.Rows), err
	}
	n, err := plan.Count(ctx)
	if err == nil && limit != nil && n.Cmp(big.NewInt(int64(*limit))) > 0 {
		return big.NewInt(int64(*limit)), nil
	}
	return n, err
}

// measure enumerates rows up to the limit, and returns only their statistics.
func measure(ctx context.Context, plan *enum.Plan, limit *int) (enum.Stats, error) {
	left := rowsWanted(limit)
	if left == 0 {
		return enum.Stats{}, nil
	}
	e, err := plan.Start(ctx)
	if err != nil {
		return enum.Stats{}, err
	}
	for run := range e.Runs() {
		left -= min(left, len(run.IDs))
		if left == 0 {
			break
		}
	}
	stats := e.Stats()
	stats.Rows = uint64(rowsWanted(limit) - left)
	return stats, e.Err()
}

// rowsWanted returns the limit, or the largest int if there is none.
func rowsWanted(limit *int) int {
	if limit == nil {
		return math.MaxInt
	}
	return *limit
}
