package enum

import (
	"math"
	"slices"

	"github.com/costar-db/costar/enum/internal/score"
)

// This file is the only definition of each kind of evidence. Validation, the
// searches, every output format, the parameter table, the OpenAPI document, the
// console and the command line all read it. To add a score, add a constant, a field
// of Scores and an entry of evidenceTable.

// Evidence names something that a query can report about the members of a row.
//
// In the definitions below, a and b are the numbers of keys of a pair's two members, K is
// the total number of keys, and a key's degree is its number of members. Keys that the
// query ignores are counted nowhere. In a join of two relations, K counts the keys that
// are in either relation, and a key's degree counts its members in both.
type Evidence string

// The kinds of evidence.
const (
	// Shared is the number of keys that all members of the row have.
	Shared Evidence = "shared"
	// Keys lists those keys.
	Keys Evidence = "keys"
	// Jaccard is Shared divided by the number of keys that any member of the row has.
	Jaccard Evidence = "jaccard"
	// Cosine is Shared / √(a·b).
	Cosine Evidence = "cosine"
	// Overlap is Shared / min(a, b).
	Overlap Evidence = "overlap"
	// Lift is Shared·K / (a·b): how many times more keys the two members share
	// than they would by chance.
	Lift Evidence = "lift"
	// Newman is the sum of 1 / (degree − 1) over the shared keys.
	Newman Evidence = "newman"
	// AdamicAdar is the sum of 1 / ln(degree) over the shared keys.
	AdamicAdar Evidence = "adamic_adar"
	// Sizes is a and b, in the two columns size1 and size2.
	Sizes Evidence = "sizes"
)

// Scores holds the numeric evidence that has no field directly in [Row]. A field is zero
// if the query did not ask for it.
type Scores struct {
	Lift       float64 `json:"lift,omitempty"`
	Newman     float64 `json:"newman,omitempty"`
	AdamicAdar float64 `json:"adamic_adar,omitempty"`
	Size1      int     `json:"size1,omitempty"`
	Size2      int     `json:"size2,omitempty"`
}

// An evidenceColumn is an entry of the table of evidence.
type evidenceColumn struct {
	evidence Evidence
	// name is the column's name, if that is not the name of the evidence.
	name string
	// anyWidth is set if the evidence is also defined for more than two members.
	anyWidth bool
	// score computes the column. It is nil for Shared and Keys, which the searches
	// produce themselves.
	score *score.Score
	// real or integer returns the column's field in a row. Keys has neither.
	real    func(*Row) *float64
	integer func(*Row) *int
}

var evidenceTable = []evidenceColumn{
	{evidence: Shared, anyWidth: true, integer: func(r *Row) *int { return &r.Shared }},
	{evidence: Keys, anyWidth: true},
	{evidence: Jaccard, anyWidth: true, real: func(r *Row) *float64 { return &r.Jaccard }, score: &score.Score{
		Formula:  func(c score.Counts) float64 { return c.Shared / c.Union },
		Monotone: true, PrefersSmallPartners: true,
	}},
	{evidence: Cosine, real: func(r *Row) *float64 { return &r.Cosine }, score: &score.Score{
		Formula:     func(c score.Counts) float64 { return c.Shared / math.Sqrt(c.Size1*c.Size2) },
		RankFormula: func(c score.Counts) float64 { return c.Shared * c.Shared / (c.Size1 * c.Size2) },
		Monotone:    true, PrefersSmallPartners: true,
	}},
	{evidence: Overlap, real: func(r *Row) *float64 { return &r.Overlap }, score: &score.Score{
		Formula:  func(c score.Counts) float64 { return c.Shared / min(c.Size1, c.Size2) },
		Monotone: true,
	}},
	{evidence: Lift, real: func(r *Row) *float64 { return &r.Lift }, score: &score.Score{
		Formula:      func(c score.Counts) float64 { return c.Shared * c.Keys / (c.Size1 * c.Size2) },
		UsesKeyCount: true, Monotone: true, PrefersSmallPartners: true,
	}},
	{evidence: Newman, real: func(r *Row) *float64 { return &r.Newman }, score: &score.Score{
		Weight:   func(degree int) float64 { return 1 / float64(degree-1) },
		Monotone: true,
	}},
	{evidence: AdamicAdar, real: func(r *Row) *float64 { return &r.AdamicAdar }, score: &score.Score{
		Weight:   func(degree int) float64 { return 1 / math.Log(float64(degree)) },
		Monotone: true,
	}},
	{evidence: Sizes, name: "size1", integer: func(r *Row) *int { return &r.Size1 }, score: &score.Score{
		Formula: func(c score.Counts) float64 { return c.Size1 },
	}},
	{evidence: Sizes, name: "size2", integer: func(r *Row) *int { return &r.Size2 }, score: &score.Score{
		Formula: func(c score.Counts) float64 { return c.Size2 },
	}},
}

// AllEvidence lists every value that Query.With accepts.
func AllEvidence() []Evidence {
	var all []Evidence
	for _, entry := range evidenceTable {
		all = append(all, entry.evidence)
	}
	return slices.Compact(all)
}

// CanRank reports whether the evidence is valid in Query.By, which requires that it be a
// single number.
func (e Evidence) CanRank() bool {
	columns := EvidenceColumns(e)
	return len(columns) == 1 && columns[0].Type != KeyListColumn
}

// definition returns the first entry of the evidence in the table, or nil if it is unknown.
func (e Evidence) definition() *evidenceColumn {
	for i := range evidenceTable {
		if evidenceTable[i].evidence == e {
			return &evidenceTable[i]
		}
	}
	return nil
}
