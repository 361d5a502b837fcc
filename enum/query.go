package enum

import (
	"cmp"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
)

// Limits on the number of columns in a row.
const (
	minK = 2
	maxK = lane.MaxWidth
)

// A Query says which rows to enumerate. Only Relations is required. The zero value of
// any other field leaves that parameter out.
type Query struct {
	// Relations names either one relation, which is joined with itself K times, or each
	// of the K relations to join.
	Relations []Input
	// K is the number of relations joined, from 2 to 8. The default is the length of
	// Relations, or 2 if Relations has one entry.
	K int
	// Shape says how the relations join. The default is Star.
	Shape Shape

	// Combinations lists each set of K different members once, with the members of a row
	// in byte order. It needs a star over one relation.
	Combinations bool
	// Member keeps only the rows whose first column has this value. With Combinations,
	// it keeps the rows that contain the member, and puts the member first.
	Member string
	// Part keeps one of several disjoint parts of the answer.
	Part Part

	// MaxDegree ignores keys that have more members than this.
	MaxDegree int
	// SkipKeys ignores these keys.
	SkipKeys []string
	// Kinds keeps only the keys of these kinds. The kind of a key with several parts is its
	// first part, such as email in ["email","a@example.org"].
	Kinds []string
	// MinShared keeps the rows whose members share at least this many keys.
	MinShared int
	// MinJaccard keeps only the rows whose [Jaccard] is at least this. The number is
	// taken as its shortest decimal form and compared exactly, so 0.8 keeps a pair that
	// shares 4 keys out of 5.
	MinJaccard float64
	// Within, if set, counts a key for a pair only if both members used it within the
	// window. It needs Combinations and K = 2, or a query for groups or a link. It
	// cannot be sent to a daemon.
	Within *Window

	// With adds columns of evidence, in this order.
	With []Evidence
	// Top keeps only this many of each member's closest partners, with ties broken by byte
	// order. It needs K = 2.
	Top int
	// Best keeps only this many of the best rows of the whole answer, best first, with ties
	// broken by byte order. It needs Combinations.
	Best int
	// By is the evidence that Top and Best rank by. The default is Shared. See
	// [Evidence.CanRank].
	By Evidence

	// Algorithm overrides the planner's choice.
	Algorithm Algorithm
	// Delay is the degree threshold of AlgorithmMatrix and AlgorithmPath. With a larger
	// threshold they precompute less, and take longer between rows.
	Delay int
	// Budget is the maximum number of bytes that a query may use beyond memory that is
	// linear in its input: for precomputed rows, or for the rows that Best keeps. Zero means
	// 1 GiB.
	Budget int64
}

// An Input is a relation as a query reads it.
type Input struct {
	Name string
	// Flip swaps members and keys.
	Flip bool
}

// A Part selects one of several disjoint parts of an answer. Of is the number of parts,
// and Index counts from 1. A fixed hash of the text in the first column assigns each row
// to a part, so a part has the same rows in every process.
type Part struct {
	Index, Of int
}

// A Shape is a way to join relations.
type Shape string

// The shapes of query.
const (
	// Star joins all relations on one key.
	Star Shape = "star"
	// Path joins the key of each relation with the member of the next. A row has the two
	// ends of such a chain.
	Path Shape = "path"
	// LeftDeep joins relations whose keys have 1, 2, … K parts, each a prefix
	// of the next.
	LeftDeep Shape = "left-deep"
)

// An Algorithm is a way to enumerate an answer. All algorithms produce the same rows.
type Algorithm string

// The algorithms. AlgorithmAuto, like the zero value, leaves the choice to
// the planner.
const (
	AlgorithmAuto       Algorithm = "auto"
	AlgorithmDynamic    Algorithm = "dynamic"
	AlgorithmReservoir  Algorithm = "reservoir"
	AlgorithmTwoPath    Algorithm = "two-path"
	AlgorithmHeavyLight Algorithm = "heavy-light"
	AlgorithmMatrix     Algorithm = "matrix"
	AlgorithmLeftDeep   Algorithm = "left-deep"
	AlgorithmPath       Algorithm = "path"
	AlgorithmScan       Algorithm = "scan"
)

// Width returns the number of member columns in a row: two for a path, and
// one for each relation joined otherwise.
func (q Query) Width() int {
	if q.Shape == Path {
		return 2
	}
	return q.withDefaults().K
}

func (q Query) withDefaults() Query {
	const defaultBudget = 1 << 30
	if q.K == 0 {
		q.K = max(minK, len(q.Relations))
	}
	if q.Shape == "" {
		q.Shape = Star
	}
	if q.Algorithm == "" {
		q.Algorithm = AlgorithmAuto
	}
	if q.By == "" && (q.Top > 0 || q.Best > 0) {
		q.By = Shared
	}
	if q.Budget == 0 {
		q.Budget = defaultBudget
	}
	return q
}

// selfJoin reports whether the query is a star over a single input.
func (q Query) selfJoin() bool {
	return q.Shape == Star && !slices.ContainsFunc(q.Relations, func(in Input) bool { return in != q.Relations[0] })
}

// rowRule returns the parameters that say which rows are in the answer, and what
// evidence they have.
func (q Query) rowRule() filter.Rows {
	rule := filter.Rows{
		Combinations: q.Combinations, Member: q.Member, Part: filter.Part(q.Part),
		MinShared: max(q.MinShared, 1), MinJaccard: filter.Decimal(q.MinJaccard), Top: q.Top, Best: q.Best,
		WithShared: slices.Contains(q.With, Shared), WithKeys: slices.Contains(q.With, Keys),
	}
	if by := q.By.definition(); by != nil {
		rule.By = by.score
	}
	for _, column := range EvidenceColumns(q.With...) {
		if column.definition.score != nil {
			rule.Scores = append(rule.Scores, column.definition.score)
		}
	}
	return rule
}

// inputs returns an input for each relation joined. Equal relations get the same input.
// If the snapshot lacks a relation, its input is empty and an error is returned as well.
func (q Query) inputs(snap *dynamic.Snapshot) (inputs []*filter.Input, err error) {
	keys := filter.Keys{MaxDegree: q.MaxDegree, Skip: q.SkipKeys, Kinds: q.Kinds}
	inputs = make([]*filter.Input, q.K)
	for i := range inputs {
		named := q.Relations[i%len(q.Relations)]
		if first := slices.Index(q.Relations, named); first < i {
			inputs[i] = inputs[first]
			continue
		}
		r, ok := snap.Relation(named.Name)
		if !ok {
			r, err = &dynamic.Relation{View: new(bihash.View)}, cmp.Or(err, error(&UnknownRelationError{named.Name}))
		}
		inputs[i] = keys.Apply(r, named.Flip)
	}
	return inputs, err
}
