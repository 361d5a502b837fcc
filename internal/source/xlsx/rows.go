package xlsx

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/costar-db/costar/internal/source/notes"
)

const (
	maxMerges            = 1 << 22
	maxOpenArrayFormulas = 256
	maxRowBytes          = maxItemBytes
)

// A Cell is the content of one column in a row.
type Cell struct {
	Column        int // from 0
	MergedColumns int // how many columns to its right it is merged with
	Text          string
	Flaw          Flaw
	// Time is the exact time of a date cell, whose Text may show only part of it. It is zero for other cells.
	Time time.Time
}

// A Flaw is a reason why a cell's text may not be what its author meant.
type Flaw uint8

// The flaws.
const (
	NoFlaw       Flaw = iota
	Failed            // the text is an error, such as #REF!
	Uncalculated      // a formula whose result was never calculated
	Rounded           // a number with more digits than Excel keeps
)

// A cellRange is a rectangle of cells. Its rows count from 1, and its columns from 0.
type cellRange struct{ top, bottom, left, right int32 }

// parseRange reads a range such as B2:C5.
func parseRange(ref string) (cellRange, bool) {
	from, to, _ := strings.Cut(ref, ":")
	left, top, fromErr := excelize.CellNameToCoordinates(from)
	right, bottom, toErr := excelize.CellNameToCoordinates(to)
	cells := cellRange{int32(min(top, bottom)), int32(max(top, bottom)), int32(min(left, right) - 1), int32(max(left, right) - 1)}
	return cells, fromErr == nil && toErr == nil
}

// Rows reads a sheet. It must be closed.
type Rows struct {
	book   *Workbook
	sheet  Sheet
	part   *part // nil for a sheet without cells, such as a chart
	inData bool  // the reader is inside the element that holds the rows
	line   int   // the number of the current row, from 1
	bytes  int   // the length of the current row's texts

	checking bool               // this is the first pass, which finds damage and merged ranges but makes no texts
	merges   []cellRange        // the merged ranges that have not begun yet, sorted by their top row
	above    map[int]mergedCell // by column, the merged cells that reach down from earlier rows

	needsCalculation bool        // like Workbook.needsCalculation, but the sheet itself can also set it
	arrayFormulas    []cellRange // the ranges of array formulas that may reach the current row
}

// A mergedCell is the top left cell of a merged range. bottom is the number of the range's
// last row.
type mergedCell struct {
	Cell
	bottom int
}

// Peek is like [Workbook.Rows], but skips the first pass over the sheet, and therefore
// ignores merged cells.
func (w *Workbook) Peek(sheet Sheet) *Rows {
	r := &Rows{book: w, sheet: sheet, needsCalculation: w.needsCalculation}
	if sheet.kind == "worksheet" || sheet.kind == "" {
		r.part = w.open(sheet.target, "worksheet")
	}
	return r
}

// Rows returns the rows of a sheet. It first reads the whole sheet once, to find any
// damage and because the merged ranges are listed at the end.
func (w *Workbook) Rows(sheet Sheet) (*Rows, error) {
	first := w.Peek(sheet)
	defer first.Close()
	first.checking = true
	var err error
	for err == nil {
		_, _, err = first.Next(nil)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	r := w.Peek(sheet)
	r.needsCalculation = first.needsCalculation
	r.merges, r.above = first.merges, map[int]mergedCell{}
	slices.SortFunc(r.merges, func(a, b cellRange) int { return cmp.Compare(a.top, b.top) })
	return r, nil
}

// Next appends the non-empty cells of the next row, and returns the row's number. The
// cells include those that are merged with a cell above. After the last row, it returns
// io.EOF.
func (r *Rows) Next(cells []Cell) (_ []Cell, line int, err error) {
	const dataDepth = 2
	p := r.part
	for p != nil && p.err == nil && len(p.open) > 0 {
		p.resetBudget()
		if !r.inData {
			r.readSection()
			continue
		}
		e, ok := p.child(dataDepth)
		if !ok {
			r.inData = false
		} else if e.is("row") {
			r.line, r.bytes = p.number(e.attribute("r"), r.line+1), 0
			cells = r.fillMerged(r.readRow(cells))
			if p.err == nil {
				return cells, r.line, nil
			}
		}
	}
	if p == nil || p.finish() == nil {
		r.part = nil
		return nil, 0, io.EOF
	}
	near := ""
	if r.line > 0 {
		near = fmt.Sprintf(" near row %d", r.line)
	}
	return nil, 0, fmt.Errorf("the sheet %s is damaged%s: %w", notes.Quote(r.sheet.Name), near, p.err)
}

// readSection reads the next child of the sheet's root, or only enters it if it holds the rows.
func (r *Rows) readSection() {
	p := r.part
	section, ok := p.child(1)
	r.inData = section.is("sheetData")
	if !ok || r.inData {
		return
	}
	if section.is("sheetCalcPr") && isTrue(section.attribute("fullCalcOnLoad")) {
		r.needsCalculation = true
	}
	for e := range p.children() {
		p.resetBudget()
		ref := e.attribute("ref")
		if !r.checking || !e.is("mergeCell") || !strings.Contains(ref, ":") {
			continue
		}
		if merge, ok := parseRange(ref); ok && len(r.merges) < maxMerges {
			r.merges = append(r.merges, merge)
		} else {
			p.failf("the cells %s cannot be merged", notes.Quote(ref))
		}
	}
}

func (r *Rows) readRow(cells []Cell) []Cell {
	p, column := r.part, 0
	for e := range p.children() {
		if !e.is("c") {
			continue
		}
		column++
		if e.attribute("r") != "" {
			letters := strings.TrimRight(e.attribute("r"), "0123456789")
			column, _ = excelize.ColumnNameToNumber(strings.Trim(letters, "$")) // -1 for a bad name
		}
		if column < 1 || column > excelize.MaxColumns {
			p.failf("there is no cell %s", notes.Quote(e.attribute("r")))
		}
		cell := r.readCell(e, column-1)
		if cell != (Cell{}) {
			cell.Column = column - 1
			cells = append(cells, cell)
			r.bytes += len(cell.Text)
			if r.bytes > maxRowBytes {
				p.failf("it has a row of more than %d MiB", maxRowBytes>>20)
			}
		}
	}
	return cells
}

// readCell reads the cell in a column, which counts from 0.
func (r *Rows) readCell(e element, column int) Cell {
	p, kind, style := r.part, e.attribute("t"), r.part.number(e.attribute("s"), 0)
	value, hasValue, hasFormula := "", false, false
	for inner := range p.children() {
		switch inner.Name.Local {
		case "v":
			value, hasValue = cmp.Or(value, p.text()), true
		case "is":
			value, hasValue, kind = p.richText(), true, "str"
		case "f":
			hasFormula = true
			r.noteArrayFormula(inner)
		}
	}
	isText := kind == "str" || kind == "inlineStr"
	formats := &r.book.formats
	switch {
	case kind == "s" && value != "":
		return formats.textCell(r.sharedText(p.number(value, 0)), style)
	case r.checking:
		return Cell{}
	case kind == "e":
		return Cell{Text: cmp.Or(value, "#N/A"), Flaw: Failed}
	case hasFormula && (!hasValue || value == "" && !isText):
		return Cell{Flaw: Uncalculated}
	case r.needsCalculation && kind != "b" && (value == "0" || value == "0.0") && (hasFormula || r.inArrayFormula(column)):
		return Cell{Flaw: Uncalculated}
	case value == "" || isText:
		return formats.textCell(value, style)
	case kind == "b" && isTrue(value):
		return Cell{Text: "TRUE"}
	case kind == "b":
		return Cell{Text: "FALSE"}
	case kind == "d":
		return formats.isoDateCell(value, style)
	}
	return formats.numberCell(strings.TrimSpace(value), style)
}

// noteArrayFormula remembers the range that an array formula fills, since only the first
// cell of that range has the formula.
func (r *Rows) noteArrayFormula(formula element) {
	if !r.needsCalculation || formula.attribute("t") != "array" {
		return
	}
	r.arrayFormulas = slices.DeleteFunc(r.arrayFormulas, func(a cellRange) bool { return int(a.bottom) < r.line })
	if filled, ok := parseRange(formula.attribute("ref")); ok && len(r.arrayFormulas) < maxOpenArrayFormulas {
		r.arrayFormulas = append(r.arrayFormulas, filled)
	}
}

func (r *Rows) inArrayFormula(column int) bool {
	return slices.ContainsFunc(r.arrayFormulas, func(a cellRange) bool {
		return r.line <= int(a.bottom) && int(a.left) <= column && column <= int(a.right)
	})
}

// sharedText returns an entry of the shared string table. While checking, it only makes
// sure that the entry exists.
func (r *Rows) sharedText(i int) string {
	if i >= len(r.book.texts.ends) {
		r.part.failf("a cell's text is missing from the workbook")
	}
	if r.checking || r.part.err != nil {
		return ""
	}
	text, err := r.book.texts.text(i)
	if err != nil {
		r.part.failf("%w", err)
	}
	return text
}

// fillMerged adds to a row the merged cells that reach down into it, replacing any cells
// that they hide. A row that has no cells of its own stays empty.
func (r *Rows) fillMerged(cells []Cell) []Cell {
	if r.checking || len(r.merges)+len(r.above) == 0 {
		return cells
	}
	byColumn := func(a, b Cell) int { return cmp.Compare(a.Column, b.Column) }
	slices.SortStableFunc(cells, byColumn)
	for ; len(r.merges) > 0 && int(r.merges[0].top) <= r.line; r.merges = r.merges[1:] {
		m := r.merges[0]
		if i, found := slices.BinarySearchFunc(cells, Cell{Column: int(m.left)}, byColumn); found && int(m.top) == r.line {
			cells[i].MergedColumns = int(m.right - m.left)
			r.above[cells[i].Column] = mergedCell{cells[i], int(m.bottom)}
		}
	}
	if len(cells) == 0 {
		return cells
	}
	maps.DeleteFunc(r.above, func(_ int, m mergedCell) bool { return m.bottom < r.line })
	cells = slices.DeleteFunc(cells, func(c Cell) bool { return r.above[c.Column].bottom > 0 })
	for _, m := range r.above {
		cells = append(cells, m.Cell)
	}
	slices.SortStableFunc(cells, byColumn)
	return cells
}

// Close releases the sheet.
func (r *Rows) Close() error {
	if r.part == nil {
		return nil
	}
	return r.part.Close()
}
