package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/mapping"
)

// maxTitleRows is how many rows are searched for the header when the flags name no columns.
const maxTitleRows = 30

// A layout describes the table within a file's rows. It is inferred from the sample.
type layout struct {
	names      []string // nil without a header
	repeatable bool     // a row that equals the header is a repeated header, not data
	used       []int    // the columns that the plan reads, or nil if it reads all
	op         int      // the column named op, which may mark rows as events, or -1
	opRule     opRule
	width      int // how many cells most rows have
	extent     int // how many columns have a name or a value
	maxExtent  int // the most cells that a row may fill; more means that a stray separator has shifted its cells

	marksAreData bool // most rows start with # or %, so such rows are not comments
}

// findLayout infers the layout, makes the plan, and gives each row of the sample its role.
func (r *Reader) findLayout(sample []*row) error {
	r.layout.width, _ = commonWidth(slices.DeleteFunc(slices.Clone(sample), func(row *row) bool { return row.role == roleComment }))
	var rows, comments []*row
	for _, row := range sample {
		if r.isComment(row) {
			comments = append(comments, row)
		} else {
			rows = append(rows, row)
		}
	}
	if !slices.ContainsFunc(rows, func(row *row) bool { return row.problem == "" }) {
		return r.explainNoReadableRow(rows)
	}
	var err error
	if objects, ok := r.source.(*jsonRows); ok && objects.rowKind == jsonscan.Object {
		r.nameFields(objects)
	} else if r.options.Layout == mapping.Baskets {
		if r.options.Header {
			rows[0].role = roleHeader
		}
	} else {
		rows, err = r.findHeader(rows, comments)
		if err != nil {
			return err
		}
	}
	l := &r.layout
	l.repeatable = l.names != nil && !r.traits.exported
	if r.options.Layout == mapping.Matrix && r.traits.delimited && len(l.names) == l.width-1 {
		l.names = slices.Insert(slices.Clone(l.names), 0, "") // R writes no name above the first column.
	}
	l.extent = (&row{cells: l.names}).extent()
	for _, row := range rows {
		if len(row.cells) <= len(l.names) || !r.traits.delimited || l.names == nil && len(row.cells) <= l.width {
			l.extent = max(l.extent, row.extent())
		}
	}
	r.judgeMarkedRows(rows)
	err = r.chooseColumns(rows)
	if err == nil {
		return r.checkHeaderLength(sample, rows)
	}
	if path := r.findPathIntoList(rows); path != "" {
		return fmt.Errorf("%w; for a field of a list's elements, write %s", err, quote(path))
	}
	return suggestJSONFlags(err, r.layout.names, rows)
}

// findPathIntoList looks for a requested path that passes through a list without [], and
// returns it corrected. It returns "" if there is none.
func (r *Reader) findPathIntoList(rows []*row) string {
	isList := func(cell string) bool { return strings.HasPrefix(cell, "[") }
	for _, path := range r.options.Paths() {
		if p, err := mapping.Resolve(&r.layout, path); err == nil && p.Field != "" && slices.ContainsFunc(columnOf(rows, p.Column), isList) {
			dot := strings.Index(path, "."+p.Field)
			return path[:dot] + "[]" + path[dot:]
		}
	}
	return ""
}

// judgeMarkedRows decides that rows which start with # or % are data if most rows do, as
// with order numbers or hashtags. Advice to skip them would then discard the table.
func (r *Reader) judgeMarkedRows(rows []*row) {
	marked := slices.DeleteFunc(slices.Clone(rows), func(row *row) bool { return !row.hasCommentMark })
	if len(marked) > 1 && 2*len(marked) > len(rows) {
		r.layout.marksAreData = true
		r.summary.assume("Most rows start with # or %%, such as %s, so they are read as data.", quote(marked[0].cell(0)))
	}
}

// isComment reports whether a row is a comment. A row such as "#go,alice" is one only if
// its number of cells does not fit the table.
func (r *Reader) isComment(row *row) bool {
	return row.role == roleComment || row.hasCommentMark &&
		len(row.cells) != r.layout.width && len(row.cells) != len(r.layout.names) && r.options.Layout != mapping.Baskets
}

// explainNoReadableRow returns the error for a sample without a readable row, or nil if
// the file is just empty.
func (r *Reader) explainNoReadableRow(rows []*row) error {
	switch {
	case len(rows) > 0:
		return fmt.Errorf("%s %d: %s", r.traits.unit, rows[0].line, rows[0].problem)
	case !r.ended:
		return errors.New("the file starts with too many comments; pass --skip-lines")
	}
	return nil
}

// nameFields uses the field names of JSON objects as the header. A requested field that is
// not in the sample gets a column too, since it may appear later in the file.
func (r *Reader) nameFields(objects *jsonRows) {
	for _, path := range r.namedPaths(len(objects.names)) {
		if _, err := mapping.Resolve(&layout{names: objects.names}, path); err != nil && !r.ended && !hasColumnFor(objects.names, path) {
			objects.addColumn(shortestHead(path))
		}
	}
	objects.namesDone, objects.needsAll = true, r.options.UsesEveryColumn()
	r.layout.names = objects.names
}

// findHeader marks the title rows and the header, and returns the rows below them. Edge
// lists often have their header in a comment, so the comments are searched too.
func (r *Reader) findHeader(rows, comments []*row) ([]*row, error) {
	widest := 0
	for _, row := range rows {
		widest = max(widest, len(row.cells))
	}
	names := r.namedPaths(widest)
	if len(names) > 0 && r.options.NoHeader {
		return nil, fmt.Errorf("with --no-header, columns have numbers from 1 to %d, and %s is not one", widest, quote(names[0]))
	}

	start, hasHeader := rowWithNames(rows, names), true
	if start < 0 {
		comments = slices.DeleteFunc(comments, func(c *row) bool { return c.line > rows[0].line || len(c.cells) != r.layout.width })
		if i := rowWithNames(comments, names); i >= 0 {
			comments[i].role, r.layout.names = roleHeader, comments[i].cells
			return rows, nil
		}
		var err error
		start, err = r.findStart(rows)
		if err != nil {
			return nil, err
		}
		hasHeader = len(names) > 0 || r.options.Layout == mapping.Matrix || r.decideHeader(rows[start:], widest)
	}
	for _, title := range rows[:start] {
		title.role = roleTitle
	}
	if !hasHeader {
		return rows[start:], nil
	}
	if header := rows[start]; header.problem != "" {
		return nil, fmt.Errorf("%s %d: %s", r.traits.unit, header.line, header.problem)
	}
	rows[start].role, r.layout.names = roleHeader, rows[start].cells
	return rows[start+1:], nil
}

// rowWithNames returns the index of the row that has all the names, or -1. Among several
// it chooses the one with the most values, since the metadata above a table may use the
// same words.
func rowWithNames(rows []*row, names []string) int {
	best := -1
	for i, row := range rows[:min(len(rows), 4*maxTitleRows)] {
		lacks := func(path string) bool { return !hasColumnFor(row.cells, path) }
		if len(names) > 0 && !slices.ContainsFunc(names, lacks) && (best < 0 || row.filled() > rows[best].filled()) {
			best = i
		}
	}
	return best
}

// findStart returns the index of the table's first row, which may be a header or data.
//
// A title of one cell is easy to recognize, but metadata such as "Source,CRM" looks like a
// row of the table. Each of the following rows is therefore tried as a candidate for the
// start. The evidence for a candidate is that it looks like a header, has more values than
// any row above it, or follows a blank row. Strong evidence moves the start there. Weaker
// evidence is an error that asks for a flag.
func (r *Reader) findStart(rows []*row) (int, error) {
	first := slices.IndexFunc(rows, func(row *row) bool { return !r.isTitle(row) })
	if first < 0 || first > maxTitleRows || r.traits.exported || first == 0 && r.options.SkipLines > 0 {
		return 0, nil
	}
	if r.options.Layout == mapping.Matrix {
		return r.findMatrixStart(rows, first), nil
	}
	top := rows[first]
	topIsHeader := judgeHeader(rows[first:], nil) == surelyHeader
	fullest, allMetadata := 0, !topIsHeader // both describe the rows above the candidate
	for i := first + 1; i < min(len(rows), first+maxTitleRows); i++ {
		above, candidate := rows[i-1], rows[i]
		fullest = max(fullest, above.filled())
		allMetadata = allMetadata && (above.filled() < 2 || strings.HasSuffix(above.cell(0), ":") || !r.fits(above))
		if !r.fits(candidate) || slices.Equal(candidate.cells, top.cells) {
			continue
		}
		verdict := likelyData
		if !r.options.NoHeader {
			verdict = judgeHeader(rows[i:], nil)
		}
		sure, likely := verdict == surelyHeader, verdict >= likelyHeader
		gap, fuller := candidate.afterGap, candidate.filled() > fullest
		secondHeader := i == first+1 && likely && wordsAboveNumbers(rows[first:])
		switch {
		case sure && fuller, !topIsHeader && (likely && fuller || sure && gap), allMetadata && (gap || likely):
			return i, nil
		case !r.options.Header && (sure && gap || !topIsHeader && (sure || likely && gap || secondHeader)):
			return 0, fmt.Errorf("%s %d (%s) looks like a header, but what is above it could belong to the table too; pass --skip-lines %d to start there, or --header or --no-header to start at %[1]s %[5]d",
				r.traits.unit, candidate.line, quoteAll(candidate.cells), candidate.line-1, top.line)
		}
	}
	return first, nil
}

// findMatrixStart returns the index of the first row that names nearly all columns.
func (r *Reader) findMatrixStart(rows []*row, first int) int {
	widest := 0
	for _, row := range rows {
		widest = max(widest, row.extent())
	}
	i := slices.IndexFunc(rows[:min(len(rows), maxTitleRows)], func(row *row) bool { return row.filled() >= widest-1 && row.filled() > 1 })
	if i < 0 || slices.ContainsFunc(rows[first:max(i, first)], func(row *row) bool { return row.filled() > 2 }) {
		return first
	}
	return i
}

// fits reports whether a row has as many cells as the table's rows have.
func (r *Reader) fits(row *row) bool {
	return !r.traits.delimited || len(row.cells) == r.layout.width
}

// isTitle reports whether a row at the top of the file cannot be part of the table.
func (r *Reader) isTitle(row *row) bool {
	switch {
	case row.problem != "":
		return false
	case r.traits.blankSeparated && !r.options.UsesEveryColumn():
		return !r.fits(row) && slices.ContainsFunc(row.cells, hasLetter)
	}
	// A header may leave its first column unnamed, as pandas does.
	return row.filled() < 2 && (row.cell(0) != "" || !r.options.Header && !r.options.UsesEveryColumn())
}

// decideHeader reports whether the first of rows is a header. If no flag says so, it
// records its guess in the summary.
func (r *Reader) decideHeader(rows []*row, widest int) bool {
	if r.options.Header || r.options.NoHeader || rows[0].problem != "" {
		return r.options.Header
	}
	var used []int
	for _, column := range r.options.Paths() {
		if i, ok := columnNumber(shortestHead(column), widest); ok {
			used = append(used, i)
		}
	}
	unit, line, cells := r.traits.unit, rows[0].line, quoteAll(rows[0].cells)
	v := judgeHeader(rows, used)
	if v == surelyHeader || v == likelyHeader && (r.fits(rows[0]) || !slices.ContainsFunc(rows[0].cells, hasDigit)) {
		r.summary.assume("The header is %s %d: %s (if that is data, pass --no-header).", unit, line, cells)
		return true
	}
	r.summary.assume("There is no header, so %s %d is data: %s (if it names the columns, pass --header).", unit, line, cells)
	return false
}
