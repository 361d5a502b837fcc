package enum

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/best"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Plan is a query bound to a snapshot, with the algorithm that will run it.
type Plan struct {
	query   Query
	rule    filter.Rows
	columns []Column // the columns of evidence
	values  []*bihash.Side
	problem problem
	chosen  strategy
	reason  string
}

// NewPlan binds a query to a snapshot, in at most linear time. It fails with a
// [*ParamError], an [*UnknownRelationError], a [*BudgetError] or ctx's error.
func NewPlan(ctx context.Context, snap *dynamic.Snapshot, q Query) (*Plan, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	q = q.withDefaults()
	inputs, err := q.inputs(snap)
	if err != nil {
		return nil, err
	}
	p := &Plan{query: q, rule: q.rowRule(), columns: EvidenceColumns(q.With...)}
	for _, in := range inputs {
		p.values = append(p.values, in.Members)
	}
	if q.Shape == Path {
		p.values = []*bihash.Side{inputs[0].Members, inputs[q.K-1].Keys}
	}
	p.problem, err = newProblem(ctx, q, p.rule, inputs)
	if err != nil {
		return nil, err
	}
	// The problem is incomplete if ctx has ended.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := p.checkBestFitsBudget(); err != nil {
		return nil, err
	}
	p.chosen, p.reason = choose(q, p.problem)
	if p.chosen.refusal != nil {
		return nil, p.chosen.refusal
	}
	return p, nil
}

// checkBestFitsBudget refuses a query whose best rows might not fit in its budget.
func (p *Plan) checkBestFitsBudget() error {
	q := p.query
	most := max(q.Budget, 0) / best.RowBytes
	if int64(q.Best) <= most || p.problem.JoinSize().Cmp(big.NewInt(most)) <= 0 {
		return nil
	}
	return &ParamError{
		"best", fmt.Sprintf("%d rows would exceed the memory budget of %d bytes", q.Best, q.Budget),
		fmt.Sprintf("use best=%d or less, or leave best out and sort the rows elsewhere", most),
	}
}

// Query returns the plan's query, with its defaults filled in.
func (p *Plan) Query() Query { return p.query }

// Values returns the dictionary that turns the ids of a column into text.
func (p *Plan) Values(column int) *bihash.Side { return p.values[column] }

// Explain says how the plan will run, and why. It takes linear time to estimate the costs
// of the other algorithms, even if the plan itself needs no preparation.
func (p *Plan) Explain() Explanation {
	e := Explanation{Candidate: p.chosen.Candidate, Reason: p.reason, JoinSize: p.problem.JoinSize()}
	for _, a := range p.query.fitting() {
		s := p.chosen
		if a != s.Algorithm {
			s = p.problem.strategy(a)
		}
		e.Candidates = append(e.Candidates, s.Candidate)
	}
	return e
}

// Start finishes the preparation and begins a pass over the rows. The pass ends early if
// ctx does.
func (p *Plan) Start(ctx context.Context) (*Enumeration, error) {
	search, err := p.chosen.start(ctx)
	if err != nil {
		return nil, err
	}
	if p.rule.Combinations {
		search = p.sortingMembers(search)
	}
	if p.rule.Best > 0 {
		search = best.Search(p.rule.Best, p.values[0], search)
	}
	return &Enumeration{ctx: ctx, plan: p, search: search}, nil
}

// sortingMembers makes a search for combinations put the members of each row in byte order.
func (p *Plan) sortingMembers(search lane.Search) lane.Search {
	first := 0
	if p.rule.RootFirst() {
		first = 1
	}
	sizesAt := slices.Index(p.rule.Scores, Sizes.definition().score)
	return func(l *lane.Lane) {
		l.SortRows(p.values[0], first, p.query.K, sizesAt)
		search(l)
	}
}

// Count returns the number of rows without producing them. If ctx ends first, it returns
// ctx's error.
func (p *Plan) Count(ctx context.Context) (*big.Int, error) {
	l := lane.Quiet(ctx)
	l.Total = new(exact.Sum)
	p.problem.count(l)
	if l.Stopped {
		return nil, ctx.Err()
	}
	count := l.Total.Int()
	if most := big.NewInt(int64(p.rule.Best)); p.rule.Best > 0 && count.Cmp(most) > 0 {
		return most, nil
	}
	return count, nil
}

// An Explanation says how a plan will run, and why.
type Explanation struct {
	// Candidate is the algorithm that was chosen.
	Candidate
	// Reason says why it was chosen.
	Reason string
	// JoinSize is the size of the full join, before duplicates are dropped.
	JoinSize *big.Int
	// Candidates lists every algorithm that fits the query.
	Candidates []Candidate
}

// A Candidate is an algorithm that fits a query, with its costs.
type Candidate struct {
	Algorithm Algorithm
	// DelayBound is the maximum number of steps before the first row, between two rows, or
	// after the last. It is nil if the algorithm has no bound for this query.
	DelayBound *big.Int
	// Preparation describes in words the work done before the first row.
	Preparation string
	// PreparedBytes is the memory that is precomputed, beyond what is linear in the
	// input.
	PreparedBytes int64
	// Delay is the degree threshold in use, if the algorithm has one.
	Delay int
	// Note says why there is no bound, or why the algorithm cannot run.
	Note string
}
