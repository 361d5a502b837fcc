package api

import "github.com/costar-db/costar/enum"

// A Request is a read: which rows, from which snapshot, in which form. The
// zero value of a field leaves its parameter out. Query.Budget does not
// travel, since a daemon sets its own.
type Request struct {
	enum.Query

	// MinSize and MaxSize are those of an [enum.GroupQuery]. PerGroup keeps only
	// the first rows of each group.
	MinSize, MaxSize, PerGroup int
	// From and To are the two members of a link.
	From, To string
	// Keys keeps only the tuples of these keys, as Member does those of a member.
	Keys []string

	// Limit stops the answer after this many rows, as in Limit: new(10).
	// Nil means all rows, and zero none.
	Limit *int
	// Count answers with the number of rows, at most Limit, in their place.
	Count bool

	// MinSeq waits until this sequence is applied.
	MinSeq uint64
	// Snapshot reads the pinned snapshot with this id instead of the latest.
	Snapshot string

	// Format is the encoding of rows. The default is NDJSON.
	Format Format
	// Raw leaves a CSV or TSV value as it is even if a spreadsheet would run
	// it as a formula.
	Raw bool
	// ReadableKeys writes a key of several parts as email:ann@example.org instead of
	// a JSON array. In CSV and TSV it also separates a row's keys by semicolons.
	ReadableKeys bool

	// ByKind adds the hubs of each kind of key.
	ByKind bool
	// Explain answers with the plan for groups or a link, in their place.
	Explain bool
	// Analyze makes an explanation run the query and measure it.
	Analyze bool
	// Initial makes a watch begin with the present rows.
	Initial bool
	// SkipInitial makes a feed begin without them. It travels as initial=false.
	SkipInitial bool
}

// A Format is an encoding of rows.
type Format string

// The formats.
const (
	NDJSON  Format = "ndjson"
	CSV     Format = "csv"
	TSV     Format = "tsv"
	Arrow   Format = "arrow"
	Parquet Format = "parquet"
)
