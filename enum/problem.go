package enum

import (
	"context"
	"fmt"
	"math/big"
	"sync"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
)

// A problem is a query's data, prepared in the form that its algorithms read.
type problem interface {
	// strategy sets up one of the algorithms that fit the query, in at most linear time.
	strategy(Algorithm) strategy
	JoinSize() *big.Int
	// count adds the number of rows to the lane's total.
	count(*lane.Lane)
}

// A strategy is one algorithm applied to one query.
type strategy struct {
	Candidate
	// start does the remaining preparation, and returns the search for a new
	// enumeration.
	start func(context.Context) (lane.Search, error)
	// refusal is set if the preparation would exceed the budget.
	refusal *BudgetError
}

// withoutPreparation returns the start function of a strategy that has nothing left to
// prepare.
func withoutPreparation(newSearch func() lane.Search) func(context.Context) (lane.Search, error) {
	return func(context.Context) (lane.Search, error) { return newSearch(), nil }
}

// Descriptions of the preparation that a query needs unless it is a self-join. A
// dangling tuple is one that joins with nothing.
const (
	matching = "linear: match the keys"
	reducing = matching + " and drop dangling tuples"
)

// newProblem prepares a query's data. The result is incomplete if ctx ends.
func newProblem(ctx context.Context, q Query, rule filter.Rows, inputs []*filter.Input) (problem, error) {
	// Only Explain calls reduceLater, and it may do so after ctx has ended.
	reduceLater := func() *join.Join { return join.NewStar(context.WithoutCancel(ctx), rule, inputs) }
	plannerChooses := q.Delay == 0 && q.Algorithm == AlgorithmAuto
	switch {
	case q.Within != nil:
		index, err := q.Within.index(ctx, inputs[0])
		if err != nil {
			return nil, err
		}
		return windowProblem{index, index.Star(rule)}, nil
	case q.selfJoin() && (plannerChooses || q.Algorithm == AlgorithmDynamic || q.Algorithm == AlgorithmScan):
		return &selfProblem{join.NewSelf(rule, inputs[0], q.K), reduction{query: q, reduce: reduceLater}}, nil
	case q.selfJoin():
		reduced := join.NewStar(ctx, rule, inputs)
		return &selfProblem{join.NewSelf(rule, inputs[0], q.K), reduction{query: q, reduce: func() *join.Join { return reduced }}}, nil
	case q.Shape == Star:
		if plannerChooses && join.SuitsPair(&rule, inputs) {
			p := &pairProblem{join.NewPair(ctx, rule, inputs), reduction{query: q, reduce: reduceLater}}
			if rule.NeedsShared() || p.HubRows > 0 && p.reservoir().DelayBound.Cmp(unnoticeable) <= 0 {
				return p, nil
			}
		}
		return starProblem{join.NewStar(ctx, rule, inputs), q}, nil
	case q.Shape == Path:
		return pathProblem{join.NewChain(ctx, rule, inputs), q}, nil
	}
	j, malformed := join.NewLeftDeep(ctx, rule, inputs)
	if malformed != nil {
		return nil, &ParamError{
			"relation",
			fmt.Sprintf("shape=left-deep needs %[1]d-part keys in relation %[1]d, but %q has the %d-part key %.80q",
				malformed.Level+1, q.Relations[malformed.Level%len(q.Relations)].Name, malformed.Parts, malformed.Key),
			`list the relations from the shortest keys to the longest: "BOS", then ["BOS","2004"]`,
		}
	}
	return starProblem{j, q}, nil
}

// A reduction is a copy of a star without its dangling tuples, made on first use. It is
// for the algorithms that cannot read the relations as they are stored.
type reduction struct {
	query   Query
	reduce  func() *join.Join
	once    sync.Once
	reduced *join.Join
}

func (r *reduction) strategy(a Algorithm) strategy {
	r.once.Do(func() { r.reduced = r.reduce() })
	return starProblem{r.reduced, r.query}.strategy(a)
}

// A selfProblem is a star over one relation, which is read as it is stored.
type selfProblem struct {
	*join.Self
	reduction
}

func (j *selfProblem) strategy(a Algorithm) strategy {
	switch a {
	case AlgorithmDynamic:
		return j.dynamic()
	case AlgorithmScan:
		return scanAlone(j.Workload(), j.Preparation, func() lane.Search { return j.Scan(scan.Nothing) })
	}
	return j.reduction.strategy(a)
}

func (j *selfProblem) count(l *lane.Lane) {
	bare := *j.Self
	bare.Rule = j.Rule.ForCounting()
	excluded, size := readyRows(&bare)
	l.Total.AddBig(size)
	bare.Scan(excluded)(l)
}

// A pairProblem is a star over two sparse relations, which are read as they are stored.
type pairProblem struct {
	*join.Pair
	reduction
}

func (j *pairProblem) strategy(a Algorithm) strategy {
	switch a {
	case AlgorithmReservoir:
		return j.reservoir()
	case AlgorithmScan:
		return scanAlone(j.Workload(), matching, func() lane.Search { return j.Scan(scan.Nothing) })
	}
	return j.reduction.strategy(a)
}

func (j *pairProblem) count(l *lane.Lane) {
	s, excluded := j.Star, scan.Nothing
	s.Rule = s.Rule.ForCounting()
	if !s.Rule.NeedsShared() {
		excluded = j.WithoutHub()
		l.Total.Add(j.HubRows)
	}
	s.Scan(excluded)(l)
}

// A starProblem is any star or left-deep query, copied without its dangling tuples.
type starProblem struct {
	*join.Join
	query Query
}

func (j starProblem) strategy(a Algorithm) strategy {
	switch a {
	case AlgorithmReservoir:
		return j.reservoir()
	case AlgorithmTwoPath:
		return j.twoPath()
	case AlgorithmHeavyLight:
		return j.heavyLight()
	case AlgorithmLeftDeep:
		return j.leftDeep()
	case AlgorithmMatrix:
		return j.matrix()
	}
	return scanAlone(j.RootWorkload(), reducing, func() lane.Search { return j.Star().Scan(scan.Nothing) })
}

// count uses a formula to count the rows of the largest hub, and a scan to count the
// other rows.
func (j starProblem) count(l *lane.Lane) {
	s, excluded := j.Star(), scan.Nothing
	s.Rule = s.Rule.ForCounting()
	if !s.Rule.NeedsShared() && j.query.Shape == Star {
		hub, size := j.TopHub()
		excluded.Hub = hub
		l.Total.AddBig(size)
	}
	s.Scan(excluded)(l)
}

// scanAlone returns the paper's baseline: the scan, without a second source of rows to
// bound its delay.
func scanAlone(w scan.Workload, preparation string, newScan func() lane.Search) strategy {
	s := strategy{Candidate: Candidate{Algorithm: AlgorithmScan, Preparation: preparation}, start: withoutPreparation(newScan)}
	s.DelayBound, s.Note = w.Delay()
	return s
}

// A pathProblem is a path query, copied without its dangling tuples.
type pathProblem struct {
	*join.Chain
	query Query
}

func (c pathProblem) strategy(a Algorithm) strategy {
	if a == AlgorithmPath {
		return c.path()
	}
	longest := 0
	for _, o := range c.Reaches()[0] {
		longest = max(longest, o.Tuples)
	}
	bound := big.NewInt(int64(scan.StepsPerTuple * longest))
	return strategy{Candidate: Candidate{Algorithm: AlgorithmScan, DelayBound: bound, Preparation: reducing}, start: withoutPreparation(c.Scan)}
}

func (c pathProblem) count(l *lane.Lane) { c.Scan()(l) }
