package enum

import "math/big"

// An Explanation says how a plan will run, and why.
type Explanation struct {
	// Candidate is the algorithm that was chosen.
	Candidate
	// Reason says why it was.
	Reason string
	// JoinSize is the size of the full join, before duplicates are dropped.
	JoinSize *big.Int
	// Candidates lists every algorithm that fits the query.
	Candidates []Candidate
}

// A Candidate is an algorithm that fits a query, with its costs.
type Candidate struct {
	Algorithm Algorithm
	// DelayBound promises at most this many steps before the first row,
	// between two rows and after the last. It is nil if there is no promise.
	DelayBound *big.Int
	// Preparation describes in words the work done before the first row.
	Preparation string
	// PreparedBytes is the memory prepared beyond linear.
	PreparedBytes int64
	// Delay is the degree threshold in use, if the algorithm has one.
	Delay int
	// Note says why there is no bound, or why the algorithm cannot run.
	Note string
}
