package api

import "github.com/costar-db/costar/enum"

// A Request describes a read: which rows, from which snapshot, and in which format.
// A field that has its zero value is not sent. Query.Budget is never sent, since
// a daemon sets its own.
type Request struct {
	enum.Query

	// MinSize and MaxSize limit the size of groups, as in an [enum.GroupQuery]. PerGroup is the maximum
	// number of rows that are returned for each group.
	MinSize, MaxSize, PerGroup int
	// From and To are the two members of a link.
	From, To string
	// Keys restricts an export to the tuples of these keys, as Member does to those of one member.
	Keys []string

	// Limit stops the answer after this many rows, as in Limit: new(10).
	// Nil means all rows, and zero means no rows.
	Limit *int
	// Count requests the number of rows, capped at Limit, instead of the rows.
	Count bool

	// MinSeq makes the read wait until the daemon has applied this sequence.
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
	// Explain answers with the plan for groups or a link, instead of running it.
	Explain bool
	// Analyze makes an explanation run the query and measure it.
	Analyze bool
	// Initial makes a watch begin with the current rows.
	Initial bool
	// SkipInitial makes a feed begin without the current rows. It is sent as initial=false.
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
