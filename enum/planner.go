package enum

import (
	"fmt"
	"math/big"
	"slices"
)

// algorithms lists the algorithms in order of their typical speed, fastest first. Those that
// mark members in bitsets come before those that merge lists, which costs more for each
// row.
var algorithms = []Algorithm{
	AlgorithmDynamic, AlgorithmReservoir, AlgorithmScan,
	AlgorithmTwoPath, AlgorithmHeavyLight, AlgorithmLeftDeep, AlgorithmMatrix, AlgorithmPath,
}

// unnoticeable is a delay, in steps, that takes only hundredths of a second.
var unnoticeable = big.NewInt(1 << 24)

// choose picks the algorithm for a valid query, and says why.
func choose(q Query, p problem) (chosen strategy, reason string) {
	fitting := q.fitting()
	switch {
	case q.Algorithm != AlgorithmAuto:
		return p.strategy(q.Algorithm), "it was asked for"
	case q.Delay > 0:
		return p.strategy(fitting[slices.IndexFunc(fitting, Algorithm.hasThreshold)]), "delay was given, and this algorithm takes it as its threshold"
	case q.selfJoin():
		dynamic := p.strategy(AlgorithmDynamic)
		if dynamic.DelayBound == nil {
			return p.strategy(AlgorithmScan), dynamic.Note
		}
		return dynamic, "it starts at once, because updates maintain the largest hub and the join size"
	case len(fitting) == 1:
		return p.strategy(fitting[0]), "no other algorithm fits the query"
	}
	// The planner never prepares more than linear memory unless the user asks for that.
	for _, a := range slices.DeleteFunc(fitting, Algorithm.hasThreshold) {
		s := p.strategy(a)
		if s.DelayBound.Cmp(unnoticeable) <= 0 {
			return s, "it is the fastest algorithm whose delay is too short to notice"
		}
		if chosen.DelayBound == nil || s.DelayBound.Cmp(chosen.DelayBound) < 0 {
			chosen = s
		}
	}
	return chosen, "it has the smallest delay bound of the algorithms that prepare in linear time"
}

func (a Algorithm) hasThreshold() bool { return a == AlgorithmMatrix || a == AlgorithmPath }

// fitting returns the algorithms that can run the query. The scan always can.
func (q Query) fitting() []Algorithm {
	return slices.DeleteFunc(slices.Clone(algorithms), func(a Algorithm) bool { return q.whyUnfit(a) != "" })
}

// whyUnfit says why an algorithm cannot run the query, or returns "" if it can.
func (q Query) whyUnfit(a Algorithm) string {
	shape, rule := Star, q.rowRule()
	switch a {
	case AlgorithmScan:
		return ""
	case AlgorithmLeftDeep:
		shape = LeftDeep
	case AlgorithmPath:
		shape = Path
	}
	switch {
	case q.Within != nil:
		return "cannot take within"
	case q.Shape != shape:
		return "needs shape=" + string(shape)
	case a == AlgorithmDynamic && !q.selfJoin():
		return "needs a star over one relation"
	case a == AlgorithmDynamic:
		return ""
	case a == AlgorithmTwoPath && q.K != 2:
		return "needs k=2"
	case rule.NeedsShared():
		return "does not count shared keys, which the parameters with, min_shared, min_jaccard, top and best need"
	case rule.RootFirst() && q.Member == "":
		return "cannot take combinations and part together"
	}
	return ""
}

func (q Query) checkAlgorithm() *ParamError {
	a := q.Algorithm
	if a == AlgorithmAuto && q.Delay == 0 {
		return nil
	}
	fitting := q.fitting()
	tunable := slices.IndexFunc(fitting, Algorithm.hasThreshold)
	switch {
	case a != AlgorithmAuto && !slices.Contains(algorithms, a):
		return &ParamError{"algorithm", fmt.Sprintf("unknown algorithm %q", a), "use " + oneOf(fitting)}
	case a != AlgorithmAuto && !slices.Contains(fitting, a):
		return &ParamError{"algorithm", fmt.Sprintf("%s %s; this query takes %s", a, q.whyUnfit(a), oneOf(fitting)), "use one of those, or leave algorithm out"}
	case q.Delay > 0 && tunable < 0:
		return &ParamError{"delay", "is the threshold of matrix and path, and neither fits this query", "leave delay out"}
	case q.Delay > 0 && a != AlgorithmAuto && !a.hasThreshold():
		return &ParamError{"delay", fmt.Sprintf("algorithm %s has no threshold", a), fmt.Sprintf("use algorithm=%s, or leave delay out", fitting[tunable])}
	}
	return nil
}

// oneOf lists the possible values of the algorithm parameter, as in "auto, scan or
// path".
func oneOf(fitting []Algorithm) string {
	return alternatives(append([]Algorithm{AlgorithmAuto}, fitting...))
}
