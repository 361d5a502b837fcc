package enum

import (
	"context"
	"math/big"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Plan is a query bound to a snapshot, with the algorithm that will run it.
type Plan struct {
	query   Query
	values  []*bihash.Side
	problem problem
	chosen  strategy
	reason  string
}

// A problem is a query's data in the form that the algorithms for it read.
type problem interface {
	// strategy applies an algorithm that fits the query, in linear time.
	strategy(Algorithm) strategy
	joinSize() *big.Int
	// counter returns a search for a lane that only counts.
	counter() search
}

// A strategy is one algorithm applied to one query.
type strategy struct {
	Candidate
	// start prepares a new enumeration.
	start func(context.Context) (search, error)
	// refusal is set if the preparation would exceed the budget.
	refusal *BudgetError
}

// ready is the start of a strategy that has nothing left to prepare.
func ready(newSearch func() search) func(context.Context) (search, error) {
	return func(context.Context) (search, error) { return newSearch(), nil }
}

// NewPlan binds a query to a snapshot, in at most linear time. It fails with a
// [*ParamError], an [*UnknownRelationError], a [*BudgetError] or ctx's error.
func NewPlan(ctx context.Context, snap *dynamic.Snapshot, q Query) (*Plan, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	q = q.withDefaults()
	inputs, err := resolve(snap, q)
	if err != nil {
		return nil, err
	}
	p := &Plan{query: q}
	for _, in := range inputs {
		p.values = append(p.values, in.members)
	}
	switch {
	case q.selfJoin():
		p.problem = newSelfJoin(ctx, q, inputs[0])
	case q.Shape == Star:
		p.problem = newStarJoin(ctx, q, inputs)
	case q.Shape == Path:
		p.problem, p.values = newChain(ctx, q, inputs), []*bihash.Side{inputs[0].members, inputs[q.K-1].keys}
	default:
		if p.problem, err = newLeftDeepJoin(ctx, q, inputs); err != nil {
			return nil, err
		}
	}
	// A problem is left incomplete when ctx ends.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if p.chosen, p.reason = choose(q, p.problem); p.chosen.refusal != nil {
		return nil, p.chosen.refusal
	}
	return p, nil
}

// resolve returns one input for each relation joined.
func resolve(snap *dynamic.Snapshot, q Query) ([]input, error) {
	inputs := make([]input, q.K)
	for i := range inputs {
		named := q.Relations[i%len(q.Relations)]
		r, ok := snap.Relation(named.Name)
		if !ok {
			return nil, &UnknownRelationError{named.Name}
		}
		inputs[i] = newInput(r, named.Flip)
	}
	return inputs, nil
}

// Query returns the plan's query, with its defaults filled in.
func (p *Plan) Query() Query { return p.query }

// Values returns the side that turns the ids of a column into text.
func (p *Plan) Values(column int) *bihash.Side { return p.values[column] }

// Explain says how the plan will run, and why. Weighing the other algorithms
// takes linear time, even where the plan itself needs none.
func (p *Plan) Explain() Explanation {
	e := Explanation{Candidate: p.chosen.Candidate, Reason: p.reason, JoinSize: p.problem.joinSize()}
	for _, a := range p.query.fitting() {
		s := p.chosen
		if a != s.Algorithm {
			s = p.problem.strategy(a)
		}
		e.Candidates = append(e.Candidates, s.Candidate)
	}
	return e
}

// Start does whatever preparation is left, and begins a pass over the rows
// that ends early if ctx does.
func (p *Plan) Start(ctx context.Context) (*Enumeration, error) {
	search, err := p.chosen.start(ctx)
	if err != nil {
		return nil, err
	}
	return &Enumeration{ctx: ctx, plan: p, search: search}, nil
}

// Count returns the number of rows without making them, or ctx's error.
func (p *Plan) Count(ctx context.Context) (*big.Int, error) {
	l := quietLane(ctx)
	l.total = new(exact.Sum)
	if p.problem.counter()(l); l.stopped {
		return nil, ctx.Err()
	}
	return l.total.Int(), nil
}

// quietLane returns a lane for work that gives no rows. It stops when ctx ends.
func quietLane(ctx context.Context) *lane { return newLane(ctx, func(*Run) bool { return true }) }
