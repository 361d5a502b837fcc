// Package format writes rows as NDJSON, CSV, TSV, an Arrow IPC stream or Parquet.
//
// Rows arrive as runs of ids. One or more lanes each encode runs into a buffer
// of their own and take turns to write it, so a slow writer slows the search
// and memory stays bounded.
package format

import (
	"fmt"
	"iter"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// Options say how to write rows.
type Options struct {
	// Format is NDJSON if empty.
	Format api.Format
	// Raw turns off the formula guard of CSV and TSV.
	Raw bool
	// ReadableKeys writes the keys column as [ReadableKeys] does, and in CSV and TSV
	// as one text with semicolons instead of a JSON array.
	ReadableKeys bool
	// Limit is the most rows to write, or nil for all.
	Limit *int
	// Lanes is the number of goroutines for a large answer, or 0 for as many as
	// there are processors that other answers leave idle.
	Lanes int
}

// A Result tells what was written, also before an error.
type Result struct {
	Rows uint64
	// Guarded is true if a value got a leading ' so as not to be a formula.
	Guarded bool
}

// Columns returns the names of a query's columns: x1, x2, … and the evidence.
func Columns(q enum.Query) []string {
	var names []string
	for column := range q.Width() {
		names = append(names, "x"+strconv.Itoa(column+1))
	}
	for _, column := range enum.EvidenceColumns(q.With...) {
		names = append(names, column.Name)
	}
	return names
}

// ContentType returns the media type of a format.
func ContentType(f api.Format) string {
	switch f {
	case api.CSV:
		return "text/csv; charset=utf-8"
	case api.TSV:
		return "text/tab-separated-values; charset=utf-8"
	case api.Arrow:
		return "application/vnd.apache.arrow.stream"
	case api.Parquet:
		return "application/vnd.apache.parquet"
	default:
		return "application/x-ndjson"
	}
}

// A source is a table to write.
type source struct {
	// names has the columns of values, and then those of evidence.
	names    []string
	values   []dictionary
	evidence []enum.Column

	// runs gives one lane its share of the rows.
	runs func() iter.Seq[*enum.Run]
	// err says, once all lanes have ended, why rows are missing.
	err func() error
}

// A dictionary gives the text of each id below its bound.
type dictionary interface {
	Bound() int
	Value(id uint32) string
}

// integers is the dictionary of a column of numbers, each of which is its own id.
type integers int

func (n integers) Bound() int           { return int(n) }
func (integers) Value(id uint32) string { return strconv.FormatUint(uint64(id), 10) }

func isIntegers(d dictionary) bool {
	_, is := d.(integers)
	return is
}

// A layout is a format applied to a source.
type layout struct {
	header, footer []byte
	// newEncoder makes a lane's encoder, which may use and outgrow buffer.
	newEncoder func(buffer []byte) encoder
	// drain is for a format whose encoders feed one file, and have no bytes of their
	// own. It returns what the file has grown by, after the last rows with its end.
	drain func(last bool) ([]byte, error)
}

// An encoder collects one lane's rows.
type encoder interface {
	// prefetch asks for the text of a run's rows, and reports whether it did.
	prefetch(run *enum.Run) bool
	// add encodes some of the run's rows from up to to, at least one, and
	// returns the first that is left. The encoder must not be full.
	add(run *enum.Run, from, to int) (next int, full bool)
	// take empties the encoder. Its bytes are valid until the next add.
	take() (rows []byte, guarded bool, err error)
}

func newLayout(src source, o Options) (layout, error) {
	switch o.Format {
	case api.NDJSON, "":
		return ndjsonLayout(src), nil
	case api.CSV:
		return delimitedLayout(src, ',', o), nil
	case api.TSV:
		return delimitedLayout(src, '\t', o), nil
	case api.Arrow:
		return arrowLayout(src)
	case api.Parquet:
		return parquetLayout(src)
	default:
		return layout{}, fmt.Errorf("write rows: unknown format %q", o.Format)
	}
}
