package xlsx

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/costar-db/costar/internal/source/notes"
)

const (
	maxMerges   = 1 << 22
	maxRowBytes = maxItemBytes
)

// A Cell is what stands in one column of a row.
type Cell struct {
	Column int // from 0
	Beyond int // how many columns to its right it is merged with
	Text   string
	Flaw   Flaw
}

// A Flaw says why a cell's text may not be what was meant.
type Flaw uint8

// The flaws.
const (
	Sound        Flaw = iota
	Failed            // the text is an error, such as #REF!
	Uncalculated      // a formula that was saved without its value
	Rounded           // a number with more digits than were kept
)

// A merge is a range that shows the value of its top left cell.
type merge struct{ top, bottom, left, right int32 }

// Rows reads a sheet. It must be closed.
type Rows struct {
	book   *Workbook
	sheet  Sheet
	part   *part // nil for a sheet without cells, such as a chart
	inData bool
	line   int
	bytes  int // of the row's texts

	checking bool    // and collecting the merges, instead of giving texts
	merges   []merge // that have yet to begin
	above    map[int]mergedCell
}

type mergedCell struct {
	Cell
	bottom int
}

// Peek returns the rows of a sheet at once, and so without regard to merged cells.
func (w *Workbook) Peek(sheet Sheet) *Rows {
	r := &Rows{book: w, sheet: sheet}
	if sheet.kind == "worksheet" || sheet.kind == "" {
		r.part = w.open(sheet.target, "worksheet")
	}
	return r
}

// Rows checks the whole sheet first, whose end lists the merged cells.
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
	r.merges, r.above = first.merges, map[int]mergedCell{}
	slices.SortFunc(r.merges, func(a, b merge) int { return cmp.Compare(a.top, b.top) })
	return r, nil
}

// Next appends the cells of the next row that are not empty, and returns its number
// too. Among them are those merged with one above. It ends with io.EOF.
func (r *Rows) Next(cells []Cell) (_ []Cell, line int, err error) {
	const dataDepth = 2
	p := r.part
	for p != nil && p.err == nil && len(p.open) > 0 {
		p.renew()
		if !r.inData {
			r.readSection()
		} else if e, ok := p.child(dataDepth); !ok {
			r.inData = false
		} else if e.is("row") {
			r.line, r.bytes = p.number(e.attribute("r"), r.line+1), 0
			if cells = r.fillMerged(r.readRow(cells)); p.err == nil {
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

func (r *Rows) readSection() {
	p := r.part
	section, ok := p.child(1)
	if r.inData = section.is("sheetData"); !ok || r.inData {
		return
	}
	for e := range p.children() {
		if p.renew(); r.checking && e.is("mergeCell") {
			from, to, isRange := strings.Cut(e.attribute("ref"), ":")
			left, top, err1 := excelize.CellNameToCoordinates(from)
			right, bottom, err2 := excelize.CellNameToCoordinates(to)
			if isRange && (err1 != nil || err2 != nil || len(r.merges) == maxMerges) {
				p.failf("the cells %s cannot be merged", notes.Quote(e.attribute("ref")))
			} else if isRange {
				r.merges = append(r.merges, merge{int32(min(top, bottom)), int32(max(top, bottom)), int32(min(left, right) - 1), int32(max(left, right) - 1)})
			}
		}
	}
}

func (r *Rows) readRow(cells []Cell) []Cell {
	p, column := r.part, 0
	for e := range p.children() {
		if !e.is("c") {
			continue
		}
		if column++; e.attribute("r") != "" {
			letters := strings.TrimRight(e.attribute("r"), "0123456789")
			column, _ = excelize.ColumnNameToNumber(strings.Trim(letters, "$")) // -1 for a bad name
		}
		if column < 1 || column > excelize.MaxColumns {
			p.failf("there is no cell %s", notes.Quote(e.attribute("r")))
		}
		if cell := r.readCell(e); cell != (Cell{}) {
			cell.Column = column - 1
			cells = append(cells, cell)
			if r.bytes += len(cell.Text); r.bytes > maxRowBytes {
				p.failf("it has a row of more than %d MiB", maxRowBytes>>20)
			}
		}
	}
	return cells
}

func (r *Rows) readCell(e element) Cell {
	p, kind, style := r.part, e.attribute("t"), r.part.number(e.attribute("s"), 0)
	value, hasFormula := "", false
	for inner := range p.children() {
		switch inner.Name.Local {
		case "v":
			value = cmp.Or(value, p.text())
		case "is":
			value, kind = p.richText(), "str"
		case "f":
			hasFormula = true
		}
	}
	isText := kind == "str" || kind == "inlineStr"
	switch {
	case kind == "s" && value != "":
		return r.sharedText(p.number(value, 0))
	case r.checking:
		return Cell{}
	case kind == "e":
		return Cell{Text: cmp.Or(value, "#N/A"), Flaw: Failed}
	case value == "" && hasFormula && !isText:
		return Cell{Flaw: Uncalculated}
	case value == "" || isText:
		return Cell{Text: value}
	case kind == "b" && (value == "1" || value == "true"):
		return Cell{Text: "TRUE"}
	case kind == "b":
		return Cell{Text: "FALSE"}
	case kind == "d":
		return r.book.formats.date(value, style)
	}
	return r.book.formats.number(strings.TrimSpace(value), style)
}

func (r *Rows) sharedText(i int) Cell {
	if i >= len(r.book.texts.ends) {
		r.part.failf("a cell's text is missing from the workbook")
	}
	if r.checking || r.part.err != nil {
		return Cell{}
	}
	text, err := r.book.texts.text(i)
	if err != nil {
		r.part.failf("%w", err)
	}
	return Cell{Text: text}
}

// fillMerged gives a row the values of the merged cells that reach down into it, in
// place of any that they hide. A row with nothing of its own stays empty.
func (r *Rows) fillMerged(cells []Cell) []Cell {
	if r.checking || len(r.merges)+len(r.above) == 0 {
		return cells
	}
	byColumn := func(a, b Cell) int { return cmp.Compare(a.Column, b.Column) }
	slices.SortStableFunc(cells, byColumn)
	for ; len(r.merges) > 0 && int(r.merges[0].top) <= r.line; r.merges = r.merges[1:] {
		m := r.merges[0]
		if i, found := slices.BinarySearchFunc(cells, Cell{Column: int(m.left)}, byColumn); found && int(m.top) == r.line {
			cells[i].Beyond = int(m.right - m.left)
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
