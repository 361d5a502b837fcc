package enum

// A Run is a stretch of rows that differ in one value. It and its slices are
// read-only, and valid until the next run.
//
// A run may be empty. One comes whenever the search has gone on for a while,
// so that a caller who buffers rows can flush them.
type Run struct {
	// Fixed holds an id for each column. [Plan.Values] turns ids into text.
	Fixed []uint32
	// Varying has bit c set if column c takes its value from IDs instead of
	// Fixed. That is one column, except in the rows (x, …, x).
	Varying uint8
	// IDs has one entry for each row.
	IDs []uint32

	// The evidence that Query.With asks for, with one entry for each row.
	// Each list of keys is in byte order.
	Shared  []uint32
	Jaccard []float64
	Keys    [][]string
}

// A Row is one row as text. Its slices are valid until the next row.
type Row struct {
	Members []string

	// The evidence that Query.With asks for.
	Shared  int
	Jaccard float64
	Keys    []string
}

// Stats tell what an enumeration has done. A step is one list entry visited
// or compared, or one 64-bit word of a bitset.
type Stats struct {
	Rows, Steps uint64
	// MaxDelay is the most steps that any one lane took without giving a row.
	MaxDelay uint64
}

// MaxLanes is the number of goroutines that may share one enumeration.
const MaxLanes = 8
