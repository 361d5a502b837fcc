// Package enum lists the answer of a join with projection, row by row, each
// once, without storing it. It implements "Enumeration Algorithms for
// Conjunctive Queries with Projection" by Deep, Hu and Koutris.
//
// A [Query] says which rows are wanted. [NewPlan] binds it to a snapshot and
// picks an algorithm. The [Plan] can explain itself, count the rows, or start
// an [Enumeration], which yields them as text or, faster, as runs of ids.
// [Changes] yields the rows that differ between two snapshots.
//
// # Steps and delay
//
// Work is counted in steps: one list entry visited or compared, or one 64-bit
// word of a bitset. The delay is the number of steps between two rows, or
// before the first or after the last. A plan promises a bound on it before the
// first row, and an enumeration measures it in the very loops that do the work.
//
// Most bounds come from pairing two sources of rows. A scan finds rows fast
// overall, but may meet only duplicates for a long time. Beside it stands a
// source whose next row is always near: a stored product, or a merge of a few
// lists. Whenever the scan has been silent for too long it is paused, and that
// source gives a row. [AlgorithmMatrix] and [AlgorithmPath] instead work out
// beforehand what would be slow to find, within Query.Budget.
//
// # Reading the source
//
// The files lemma_*.go and theorem_*.go are the paper. The packages under
// internal are the engine that they drive. Beside the paper's words, they use:
//
//   - root: a member of the column that a search fills first.
//   - hop: the way from keys to the members of one more column.
//   - ready row: one that is known without a search. A reservoir holds them.
//   - lane: one goroutine's share of an enumeration, which counts its steps.
//
// # Concurrency
//
// A plan is safe for concurrent use, and needs its snapshot open until its
// enumerations end. A caller who wants more cores ranges over
// [Enumeration.Runs] from several goroutines. The package starts some of its
// own only while [NewPlan] matches the keys of large relations.
package enum
