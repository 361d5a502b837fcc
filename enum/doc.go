// Package enum lists the answer of a join with projection, row by row and without
// duplicates, and never stores that answer. It implements "Enumeration Algorithms for
// Conjunctive Queries with Projection" by Deep, Hu and Koutris.
//
// A relation is a set of (member, key) tuples. In the most common query, a row of the
// answer is a pair of members that share a key. A [Query] says which rows are wanted.
// [NewPlan] binds it to a snapshot and picks an algorithm. The [Plan] can explain itself,
// count the rows, or start an [Enumeration], which yields the rows as text or, faster, as
// runs of ids. [Changes] yields the pairs that differ between two snapshots. [FindGroups]
// returns the connected components of the pairs, and [FindLink] a shortest chain between
// two members. A [Window] restricts pairs to members that used a key at about the same
// time.
//
// # Steps and delay
//
// Work is counted in steps. A step is one list entry visited or compared, or one 64-bit
// word of a bitset. The delay is the number of steps between two rows, before the first
// row, or after the last. A plan states its bound on the delay in advance, and
// an enumeration measures the delay in the same loops that do the work.
//
// Most bounds come from combining two sources of rows. The scan lists a whole answer
// quickly, but may find only duplicates for a long time. The other source can always
// produce its next row at once: it is either the Cartesian product of the members of a
// hub (a key with many members), or a merge of a few lists. Whenever the scan has gone
// too long without a row, it is paused and the other source yields one. [AlgorithmMatrix]
// and [AlgorithmPath] instead precompute the rows that would be slow to find, within
// Query.Budget.
//
// # Reading the source
//
// The files lemma_*.go and theorem_*.go follow the paper, and evidence.go defines the
// scores. The packages under internal do the work. Besides the paper's terms, they use
// these:
//
//   - A root is a member of the column that a search fills first.
//   - A hop leads from keys to the members of one more column.
//   - A ready row is one that is known without a search. A reservoir holds such rows.
//   - A lane is one goroutine's share of an enumeration. It counts the steps.
//
// # Concurrency
//
// A plan is safe for concurrent use. Its snapshot must stay open until its enumerations
// have ended. To use more cores, range over [Enumeration.Runs] from several goroutines.
// The package starts goroutines of its own only while [NewPlan] matches the keys of
// large relations, and while a [Window] is filled.
package enum
