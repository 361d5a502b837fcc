package enum

import (
	"fmt"
	"math"
	"slices"
)

// Validate returns a [*ParamError] if the query is invalid. It does not look at any
// data.
func (q Query) Validate() error {
	q = q.withDefaults()
	for _, check := range []func() *ParamError{q.checkJoin, q.checkNumbers, q.checkEvidence, q.checkCombination, q.checkWindow, q.checkAlgorithm} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (q Query) checkJoin() *ParamError {
	n := len(q.Relations)
	switch {
	case n == 0:
		return &ParamError{"relation", "missing", "name one relation, or one for each column"}
	case n > maxK:
		return &ParamError{"relation", fmt.Sprintf("got %d relations, want at most %d", n, maxK), "join fewer relations"}
	case q.K < minK || q.K > maxK:
		return &ParamError{"k", fmt.Sprintf("got %d, want %d to %d", q.K, minK, maxK), "use k=2 for pairs"}
	case n > 1 && n != q.K:
		return &ParamError{"k", fmt.Sprintf("got %d with a list of %d relations", q.K, n), "leave k out, since the length of the list sets it"}
	case !slices.Contains([]Shape{Star, Path, LeftDeep}, q.Shape):
		return &ParamError{"shape", fmt.Sprintf("unknown shape %q", q.Shape), "use star, path or left-deep"}
	}
	return nil
}

func (q Query) checkNumbers() *ParamError {
	for _, n := range []struct {
		param string
		value int
	}{{"max_degree", q.MaxDegree}, {"min_shared", q.MinShared}, {"top", q.Top}, {"best", q.Best}, {"delay", q.Delay}, {"part", q.Part.Of}} {
		if n.value < 0 || n.value > math.MaxInt32 {
			return &ParamError{n.param, fmt.Sprintf("got %d, want 1 to %d", n.value, math.MaxInt32), "leave it out for no limit"}
		}
	}
	if !(0 <= q.MinJaccard && q.MinJaccard <= 1) {
		return &ParamError{"min_jaccard", fmt.Sprintf("got %v, want a number above 0 and at most 1", q.MinJaccard), "leave it out for no limit"}
	}
	if p := q.Part; p != (Part{}) && (p.Index < 1 || p.Index > p.Of) {
		return &ParamError{"part", fmt.Sprintf("there is no part %d of %d", p.Index, p.Of), "parts count from 1, as in part=1/4"}
	}
	return nil
}

func (q Query) checkEvidence() *ParamError {
	for i, e := range q.With {
		switch {
		case e.definition() == nil:
			return &ParamError{"with", fmt.Sprintf("unknown column %q", e), "use " + alternatives(AllEvidence())}
		case slices.Contains(q.With[:i], e):
			return &ParamError{"with", fmt.Sprintf("column %q is named twice", e), "name each column once"}
		case !e.definition().anyWidth && q.K != 2:
			return &ParamError{"with", fmt.Sprintf("%s compares pairs, but k is %d", e, q.K), "use k=2, or jaccard"}
		}
	}
	switch {
	case q.By == "":
		return nil
	case !q.By.CanRank():
		rankable := slices.DeleteFunc(AllEvidence(), func(e Evidence) bool { return !e.CanRank() })
		return &ParamError{"by", fmt.Sprintf("cannot rank by %q", q.By), "use " + alternatives(rankable)}
	case !q.By.definition().anyWidth && q.K != 2 && q.Best > 0:
		return &ParamError{"by", fmt.Sprintf("%s compares pairs, but k is %d", q.By, q.K), "use k=2, or by=jaccard"}
	}
	return nil
}

// alternatives joins two or more names into a phrase such as "auto, scan or path".
func alternatives[Name ~string](names []Name) string {
	text := string(names[0])
	for _, name := range names[1 : len(names)-1] {
		text += ", " + string(name)
	}
	return text + " or " + string(names[len(names)-1])
}

// checkCombination refuses parameters that are each valid, but not together.
func (q Query) checkCombination() *ParamError {
	const starOnly = "needs shape=star, whose members share keys"
	switch {
	case q.Combinations && !q.selfJoin():
		return &ParamError{"combinations", "needs a star over one relation", "name a single relation, or leave combinations out"}
	case q.By != "" && q.Top == 0 && q.Best == 0:
		return &ParamError{"by", "has no meaning without top or best", "add top=10 or best=10, or leave by out"}
	case q.Best > 0 && q.Top > 0:
		return &ParamError{"best", "cannot be combined with top", "use best for the best rows of the whole answer, or top for those of each member"}
	case q.Best > 0 && !q.Combinations:
		return &ParamError{"best", "needs combinations, so that each set of members is ranked once", "add combinations=true"}
	case q.Best > 0 && q.Part.Of > 1:
		return &ParamError{"best", "ranks the whole answer, and cannot be combined with part", "leave one of them out"}
	case q.Top > 0 && q.K != 2:
		return &ParamError{"top", fmt.Sprintf("ranks pairs, but k is %d", q.K), "use k=2, or leave top out"}
	case q.Top > 0 && q.Combinations:
		return &ParamError{"top", "has no meaning with combinations", "leave one of them out"}
	case q.Shape != Star && q.Top > 0:
		return &ParamError{"top", starOnly, "leave top out"}
	case q.Shape != Star && q.MinShared > 1:
		return &ParamError{"min_shared", starOnly, "leave min_shared out"}
	case q.Shape != Star && q.MinJaccard > 0:
		return &ParamError{"min_jaccard", starOnly, "leave min_jaccard out"}
	case q.Shape != Star && len(q.Kinds) > 0:
		return &ParamError{"kind", starOnly, "leave kind out"}
	case slices.Contains(q.Kinds, ""):
		return &ParamError{"kind", "one is empty", "name each kind, as in kind=email,phone"}
	case q.Shape != Star && len(q.With) > 0:
		return &ParamError{"with", starOnly, "leave with out"}
	}
	return nil
}
