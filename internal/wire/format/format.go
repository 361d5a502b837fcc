// Package format writes rows as NDJSON, CSV, TSV, an Arrow IPC stream or Parquet.
//
// Rows arrive as runs of ids ([enum.Run]), in which all rows have the same value in the
// fixed columns. The work is done by one or more goroutines, called lanes. Each lane
// pulls runs from the enumeration and encodes them into its own buffer, and the lanes
// take turns to write their buffers. A slow writer therefore slows the search down
// (backpressure), and memory stays bounded.
package format

import (
	"fmt"
	"iter"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// Options control how to write rows.
type Options struct {
	// Format is NDJSON if empty.
	Format api.Format
	// Raw turns off the formula guard of CSV and TSV.
	Raw bool
	// ReadableKeys writes the keys column as [ReadableKeys] does, and in CSV and TSV
	// as one text with semicolons instead of a JSON array.
	ReadableKeys bool
	// Limit is the maximum number of rows to write, or nil for all.
	Limit *int
	// Lanes is the number of goroutines for a large answer. With 0, the answer uses
	// the processors that other answers leave idle.
	Lanes int
}

// A Result describes what was written. It is valid even if writing failed.
type Result struct {
	Rows uint64
	// Guarded is true if a value got a leading ' to keep a spreadsheet from running it
	// as a formula.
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
	// names lists the value columns, followed by the evidence columns. Evidence describes what
	// the members of a row share, such as the number of keys.
	names    []string
	values   []dictionary
	evidence []enum.Column

	// runs is called once by each lane, and yields that lane's share of the rows.
	runs func() iter.Seq[*enum.Run]
	// err is called after all lanes have ended. It returns the reason if rows are missing.
	err func() error
}

// A dictionary maps each id below its bound to a text.
type dictionary interface {
	Bound() int
	Value(id uint32) string
}

// integers is the dictionary of a column of numbers below a bound. Each number is its own id.
type integers int

func (n integers) Bound() int           { return int(n) }
func (integers) Value(id uint32) string { return strconv.FormatUint(uint64(id), 10) }

func isIntegers(d dictionary) bool {
	_, is := d.(integers)
	return is
}

// A layout describes how to write one source in one format.
type layout struct {
	header, footer []byte
	// newEncoder makes the encoder of one lane. It may use buffer, and replace it
	// with a larger one.
	newEncoder func(buffer []byte) encoder
	// drain is set only for a format whose encoders all write to one shared file, and so
	// return no bytes themselves. It returns the bytes that were added to the file since
	// the last call. If last is set, it first completes the file.
	drain func(last bool) ([]byte, error)
}

// An encoder collects one lane's rows.
type encoder interface {
	// add encodes one or more of the rows [from, to) of a run, and returns the first row
	// that it did not encode. If it returns full, take must be called before the next add.
	add(run *enum.Run, from, to int) (next int, full bool)
	// take returns the encoded rows and empties the encoder. The bytes are valid
	// until the next add.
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
