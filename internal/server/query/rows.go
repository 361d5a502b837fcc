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

// An Output takes a streamed answer. Each Write is whole rows, to be sent on
// without waiting for more.
type Output interface {
	// Begin comes before any Write, once the request can no longer be refused.
	Begin(seq uint64) error
	io.Writer
}

// Run writes the request's rows from snap. It applies no limit but the
// request's own, and passes on errors of w as they are.
func Run(ctx context.Context, snap *dynamic.Snapshot, r api.Request, w io.Writer) (format.Result, error) {
	plan, err := enum.NewPlan(ctx, snap, r.Query)
	if err != nil {
		return format.Result{}, refusal(ctx, err)
	}
	e, err := plan.Start(ctx)
	if err != nil {
		return format.Result{}, err
	}
	return format.Rows(ctx, w, e, options(r))
}

// Rows streams the query's rows.
func (s *Service) Rows(ctx context.Context, r api.Request, out Output) (format.Result, error) {
	var result format.Result
	err := s.run(ctx, s.queries, r, func(j *job) error {
		e, err := j.start()
		if err != nil {
			return err
		}
		result, err = j.stream(out, func(w io.Writer) (format.Result, error) {
			return format.Rows(j.ctx, w, e, options(r))
		})
		return err
	})
	return result, err
}

// Tuples streams the tuples of the request's relation.
func (s *Service) Tuples(ctx context.Context, r api.Request, out Output) (format.Result, error) {
	var result format.Result
	err := s.run(ctx, s.queries, r, func(j *job) error {
		relation, err := find(j.snap, r.Relations[0].Name)
		if err != nil {
			return err
		}
		result, err = j.stream(out, func(w io.Writer) (format.Result, error) {
			return format.TupleRows{Relation: relation, Member: r.Member, Keys: r.Keys}.Write(j.ctx, w, options(r))
		})
		return err
	})
	return result, err
}

// Count counts the rows of a query with no daemon.
func Count(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Count, error) {
	plan, err := enum.NewPlan(ctx, snap, r.Query)
	if err != nil {
		return api.Count{}, refusal(ctx, err)
	}
	n, err := count(ctx, plan, r.Limit)
	return api.Count{Seq: snap.Seq(), Count: n}, err
}

// refusal is [AsError], but leaves alone the error of a context that has ended.
func refusal(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return err
	}
	return AsError(err)
}

// Count counts the query's rows, up to the request's limit.
func (s *Service) Count(ctx context.Context, r api.Request) (api.Count, error) {
	return Ask(s, Count)(ctx, r)
}

func options(r api.Request) format.Options {
	return format.Options{Format: r.Format, Raw: r.Raw, ReadableKeys: r.ReadableKeys, Limit: r.Limit}
}

// start plans and prepares the job's query.
func (j *job) start() (*enum.Enumeration, error) {
	plan, err := enum.NewPlan(j.ctx, j.snap, j.query)
	if err != nil {
		return nil, err
	}
	return plan.Start(j.ctx)
}

// begin tells the client that its answer is coming.
func (j *job) begin(out Output) error {
	j.begun = true
	return out.Begin(j.snap.Seq())
}

// stream begins the answer, and has write fill it.
func (j *job) stream(out Output, write func(io.Writer) (format.Result, error)) (format.Result, error) {
	if err := j.begin(out); err != nil {
		return format.Result{}, err
	}
	result, err := write(trackedWriter{out, j})
	j.tracker.AddRows(result.Rows)
	return result, err
}

// A trackedWriter notes when the first rows go out.
type trackedWriter struct {
	out Output
	job *job
}

func (w trackedWriter) Write(rows []byte) (int, error) {
	w.job.tracker.FirstRow()
	return w.out.Write(rows)
}

// listableRows is the largest limit up to which a count lists rows. That ends
// in time for the limit, where a full count takes time for the whole answer.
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

// measure enumerates rows up to the limit, and drops them.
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
		if left -= min(left, len(run.IDs)); left == 0 {
			break
		}
	}
	stats := e.Stats()
	stats.Rows = uint64(rowsWanted(limit) - left)
	return stats, e.Err()
}

// rowsWanted turns no limit into one that no enumeration lives to reach.
func rowsWanted(limit *int) int {
	if limit == nil {
		return math.MaxInt
	}
	return *limit
}
