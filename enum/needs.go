package enum

import (
	"reflect"
	"slices"
)

// NeedsUnsharedKeys reports whether the answer may depend on the tuples of keys that
// have only one member. If it returns false, a caller that loads a relation for this
// one query may leave those tuples out.
//
// It returns false only if every parameter that is set is known not to depend on
// such keys. A parameter that is added to Query later therefore makes it return true.
func (q Query) NeedsUnsharedKeys() bool {
	hasRowsOfOneMember := !q.Combinations && q.Top == 0
	if hasRowsOfOneMember || !q.withDefaults().selfJoin() {
		return true
	}
	if rule := q.rowRule(); rule.NeedsSizes() || rule.NeedsKeyCount() {
		return true
	}
	q.K, q.Shape, q.Combinations, q.Member, q.Part = 0, "", false, "", Part{}
	q.With, q.Top, q.Best, q.By = nil, 0, 0, ""
	q.Algorithm, q.Delay = "", 0
	return q.pairsNeedUnsharedKeys()
}

// NeedsUnsharedKeys is like [Query.NeedsUnsharedKeys], but for groups. A member that shares no
// key is a group of one, so such keys are needed whenever that group may be listed.
func (q GroupQuery) NeedsUnsharedKeys() bool {
	if q.MinSize == 1 {
		return true
	}
	pairs := q.Query
	pairs.Top = 0
	q.Query, q.MinSize, q.MaxSize = Query{}, 0, 0
	return !reflect.ValueOf(q).IsZero() || pairs.pairsNeedUnsharedKeys()
}

// NeedsIsolatedEvents reports whether the answer of a query with Within may depend on the
// events that are close to no other. If it returns false, a caller may leave those events
// out of the window. Like [Query.NeedsUnsharedKeys], it returns true unless it is
// certain.
func (q Query) NeedsIsolatedEvents() bool {
	q.Within = nil
	return q.needsDegrees() || q.NeedsUnsharedKeys()
}

// NeedsIsolatedEvents is like [Query.NeedsIsolatedEvents], but for groups.
func (q GroupQuery) NeedsIsolatedEvents() bool {
	q.Within = nil
	return q.needsDegrees() || q.NeedsUnsharedKeys()
}

// needsDegrees reports whether the answer depends on how many members a shared key has.
func (q Query) needsDegrees() bool {
	rule := q.rowRule()
	return q.MaxDegree > 0 || rule.NeedsDegrees()
}

// pairsNeedUnsharedKeys reports whether the set of pairs may depend on keys with only one
// member. It clears the parameters that are known to read only shared keys, and returns
// true if any other parameter is set.
func (q Query) pairsNeedUnsharedKeys() bool {
	if slices.ContainsFunc(q.Relations, func(in Input) bool { return in.Flip }) {
		return true
	}
	q.Relations, q.Budget = nil, 0
	q.MaxDegree, q.SkipKeys, q.Kinds, q.MinShared = 0, nil, nil, 0
	return !reflect.ValueOf(q).IsZero()
}
