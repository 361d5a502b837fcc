package table

import (
	"fmt"
	"slices"
	"time"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/xlsx"
)

// maxRowBytes bounds the memory for a file without line breaks or with a quote
// that is never closed.
const maxRowBytes = 16 << 20

// maxCells bounds the memory for a row that consists of separators.
const maxCells = 1 << 20

var tooManyCells = fmt.Sprintf("the row has more than %d cells", maxCells)

var rowLimit = fmt.Sprintf("%d MiB", maxRowBytes>>20)

// A source parses one format into rows.
type source interface {
	// next fills in an empty row, or returns io.EOF. Any other error ends the reading. If
	// reading can continue after a broken row, next sets the row's problem instead.
	next(into *row) error
}

// A columnar source knows its columns in advance, and reads only those in use.
type columnar interface {
	source
	// columns returns the names of all columns. A struct's fields have names such as
	// user.id.
	columns() []string
	// project selects the columns to read, and must be called before next. Nil selects all.
	project(paths []mapping.Path) error
	// rest converts the remaining rows in parallel. It delivers the batches in order, on
	// the caller's goroutine.
	rest(newConverter func() *converter, deliver func(*mapping.Batch) error) error
}

// traits are the properties of a source that affect the layout and the checks on rows.
type traits struct {
	unit           string // what messages call a position: "line" or "row"
	numbered       bool   // row.line holds the record's number, and not a line number
	delimited      bool   // it is delimited text, in which a stray separator shifts the cells
	blankSeparated bool   // blanks are the separator, so even a title has several cells
	exported       bool   // it starts like costar's own CSV exports, so every row is data
	exportedJSON   bool   // it starts like costar's own NDJSON exports
	edgeList       bool   // its first two columns are an edge, and any others are attributes
	symmetric      bool   // each row also stands for the row with its first two cells swapped
}

// A role says which part of the file a row is.
type role uint8

const (
	roleData role = iota
	roleComment
	roleTitle
	roleHeader
)

// A row is one record of a file, before it is mapped.
type row struct {
	line           int // where it starts, from 1
	cells          []string
	values         []jsonscan.Value // for JSON, the values that the cells were read from
	types          []mapping.Type   // the types of the cells; empty if all are text
	sheetCells     []xlsx.Cell      // for a workbook, the cells as the sheet has them
	times          []time.Time      // for a workbook, as in [mapping.Record]
	inexactColumn  string           // for Parquet, as [parquet.Rows.InexactColumn] returns it
	role           role
	problem        string // why the row cannot be read, or ""
	hasCommentMark bool   // it starts with # or %, but may still be data
	ascii          bool   // it is known to be ASCII, so it needs no decoding
	backslashed    bool   // it is valid only if \" stands for a quote, unlike the first rows
	spansLines     bool   // a quoted cell holds a line break
	afterGap       bool   // a blank row precedes it; set only in the sample
}

// reset empties the row, and keeps its memory.
func (r *row) reset() {
	r.clearCells()
	r.role, r.problem = roleData, ""
	r.hasCommentMark, r.ascii, r.backslashed, r.spansLines = false, false, false, false
}

// clearCells removes the cells, and keeps their memory.
func (r *row) clearCells() {
	r.cells, r.values, r.types, r.sheetCells = r.cells[:0], r.values[:0], r.types[:0], r.sheetCells[:0]
	r.times = r.times[:0]
}

func (r *row) set(column int, text string) {
	for len(r.cells) <= column {
		r.cells = append(r.cells, "")
	}
	r.cells[column] = text
}

// setTime records the exact time of a date cell. A zero time is ignored.
func (r *row) setTime(column int, t time.Time) {
	if t.IsZero() {
		return
	}
	for len(r.times) <= column {
		r.times = append(r.times, time.Time{})
	}
	r.times[column] = t
}

func (r *row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// extent returns the number of cells, without the empty ones at the end.
func (r *row) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// filled returns the number of cells that are not empty.
func (r *row) filled() int {
	n := 0
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

func (r *row) size() int {
	n := 0
	for _, cell := range r.cells {
		n += len(cell)
	}
	return n
}

func (r *row) isBlank() bool {
	return r.extent() == 0 && len(r.values) == 0 && r.problem == "" && r.role == roleData &&
		!slices.ContainsFunc(r.sheetCells, func(c xlsx.Cell) bool { return c.Flaw != xlsx.NoFlaw })
}

// commonWidth returns the most frequent number of cells among rows with several cells, and
// how many rows have it. In a tie, the width that reached the count first wins, which
// favours the header's.
func commonWidth(rows []*row) (width, count int) {
	counts := map[int]int{}
	for _, r := range rows {
		if n := len(r.cells); n > 1 {
			counts[n]++
			if counts[n] > count {
				width, count = n, counts[n]
			}
		}
	}
	return width, count
}
