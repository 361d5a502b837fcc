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

// maxCells bounds the memory for a row that is all separators.
const maxCells = 1 << 20

var tooManyCells = fmt.Sprintf("the row has more than %d cells", maxCells)

var rowLimit = fmt.Sprintf("%d MiB", maxRowBytes>>20)

// source is one format's way to rows.
type source interface {
	// next fills in an empty row, or returns io.EOF. Other errors are final; a
	// row after which reading can go on has its fault set instead.
	next(into *row) error
}

// A columnar source knows its columns beforehand, and reads only those in use.
type columnar interface {
	source
	// columns names them all, and the fields of a struct as in user.id.
	columns() []string
	// project comes before the first row. Without paths, every column is in use.
	project(paths []mapping.Path) error
	// rest reads the rows that next has not, with a converter for each of its
	// goroutines. It delivers their batches in order, on the caller's goroutine.
	rest(newConverter func() *converter, deliver func(*mapping.Batch) error) error
}

// traits are what the layout and the checks on rows need to know of a source.
type traits struct {
	unit         string // what its lines are called
	numbered     bool   // a row's line is its number among the records
	delimited    bool   // a stray separator can shift cells
	spaced       bool   // separated by blanks, so a title falls into cells too
	exported     bool   // starts as costar's own exports do, so every row is data
	exportedJSON bool   // starts as costar's own NDJSON does
	weighted     bool   // its first two columns are an edge, and any others describe it
	symmetric    bool   // a row stands also for that with its first two cells swapped
}

// role is what a row is to the table.
type role uint8

const (
	roleData role = iota
	roleComment
	roleTitle
	roleHeader
)

// row is one record of a file.
type row struct {
	line          int // where it starts, from 1
	cells         []string
	values        []jsonscan.Value // for JSON, what the cells were read from
	types         []mapping.Type   // of the cells, unless all are text
	inSheet       []xlsx.Cell      // for a workbook, what the cells were read from
	times         []time.Time      // for a workbook, as in [mapping.Record]
	inexactColumn string           // for Parquet, as [parquet.Rows.InexactColumn] returns it
	role          role
	fault         string // why the row cannot be read
	marked        bool   // starts with # or %, yet may be data
	ascii         bool   // known to be, so it needs no decoding
	backslashed   bool   // makes sense only with \" for a quote, unlike the first rows
	spansLines    bool
	afterGap      bool // in the sample: a blank row comes before it
}

// reset empties the row, and keeps its memory.
func (r *row) reset() {
	r.empty()
	r.role, r.fault = roleData, ""
	r.marked, r.ascii, r.backslashed, r.spansLines = false, false, false, false
}

func (r *row) empty() {
	r.cells, r.values, r.types, r.inSheet = r.cells[:0], r.values[:0], r.types[:0], r.inSheet[:0]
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

// extent is the number of cells without the empty ones at the end.
func (r *row) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// filled is the number of cells that are not empty.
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
	return r.extent() == 0 && len(r.values) == 0 && r.fault == "" && r.role == roleData &&
		!slices.ContainsFunc(r.inSheet, func(c xlsx.Cell) bool { return c.Flaw != xlsx.Sound })
}

// commonWidth returns the most frequent number of cells among rows of several
// cells, and how many rows have it. On a tie the one that got there first wins,
// since a header comes first.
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
