package enum

import "fmt"

// A ParamError reports an invalid parameter of a query.
type ParamError struct {
	// Param is the offending parameter as it is named in requests, such as "max_degree".
	Param  string
	Reason string
	// Hint says what to do instead.
	Hint string
}

func (e *ParamError) Error() string { return e.Param + ": " + e.Reason }

// An UnknownRelationError reports a relation that is not in the snapshot.
type UnknownRelationError struct {
	Name string
}

func (e *UnknownRelationError) Error() string { return fmt.Sprintf("unknown relation %q", e.Name) }

// A BudgetError reports that an algorithm would precompute more than Query.Budget
// allows.
type BudgetError struct {
	// Need and Budget are in bytes.
	Need, Budget int64
	// Delay is a value of Query.Delay at which the precomputation would fit the budget.
	Delay int
}

func (e *BudgetError) Error() string {
	return fmt.Sprintf("preparation needs %d bytes, over the budget of %d; delay=%d would fit", e.Need, e.Budget, e.Delay)
}
