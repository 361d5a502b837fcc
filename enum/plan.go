package enum

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/exact"
)

// A Plan is a query bound to a snapshot, with the algorithm that will run it.
type Plan struct {
	query    Query
	values   []*bihash.Side
	joinSize *big.Int
	// strategies are the algorithms that fit the query.
	strategies []strategy
	chosen     strategy
	reason     string
	// counter returns a search for a lane that only counts.
	counter func() search
}

// A strategy is one algorithm applied to one query.
type strategy struct {
	Candidate
	// start prepares a new enumeration.
	start func(context.Context) (search, error)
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
	if !q.selfJoin() {
		return nil, &ParamError{"relation", "only a star over one relation can be run", "name a single relation"}
	}
	j := newSelfJoin(q, inputs[0])
	w := j.workload()
	scan := strategy{
		Candidate: Candidate{Algorithm: AlgorithmScan, Preparation: j.preparation},
		start:     ready(func() search { return j.scan(nothing) }),
	}
	scan.DelayBound, scan.Note = w.scanDelay(q)
	p := &Plan{query: q, values: j.values, joinSize: j.joinSize(), strategies: []strategy{j.dynamic(w), scan}, counter: j.counter}
	if err := p.choose(); err != nil {
		return nil, err
	}
	return p, ctx.Err()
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

func (p *Plan) choose() error {
	wanted, reason := p.query.Algorithm, "it was asked for"
	if wanted == AlgorithmAuto {
		wanted, reason = AlgorithmDynamic, "it starts at once, from the top hub and join size that updates keep"
		if p.strategies[0].DelayBound == nil {
			wanted, reason = AlgorithmScan, p.strategies[0].Note
		}
	}
	at := slices.IndexFunc(p.strategies, func(s strategy) bool { return s.Algorithm == wanted })
	if at < 0 {
		return &ParamError{"algorithm", fmt.Sprintf("%q does not fit this query", wanted), "use auto, dynamic or scan"}
	}
	p.chosen, p.reason = p.strategies[at], reason
	return nil
}

// Query returns the plan's query, with its defaults filled in.
func (p *Plan) Query() Query { return p.query }

// Values returns the side that turns the ids of a column into text.
func (p *Plan) Values(column int) *bihash.Side { return p.values[column] }

// Explain says how the plan will run, and why.
func (p *Plan) Explain() Explanation {
	e := Explanation{Candidate: p.chosen.Candidate, Reason: p.reason, JoinSize: p.joinSize}
	for _, s := range p.strategies {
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
	l := newLane(ctx, func(*Run) bool { return true })
	l.total = new(exact.Sum)
	if p.counter()(l); l.stopped {
		return nil, ctx.Err()
	}
	return l.total.Int(), nil
}
