package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/costar-db/costar/internal/source/mapping"
)

// columnNumber parses a 1-based column number, and returns the column's index. It returns
// false for other text. That includes a number beyond the table's width, such as 2004, which
// can only be a column's name.
func columnNumber(column string, width int) (int, bool) {
	n, err := strconv.Atoi(strings.TrimSpace(column))
	return n - 1, err == nil && 1 <= n && n <= width
}

// namedPaths returns the requested paths that start with a column's name and not its
// number.
func (r *Reader) namedPaths(width int) []string {
	return slices.DeleteFunc(r.options.ColumnPaths(r.options.Constants), func(path string) bool {
		_, isNumber := columnNumber(shortestHead(path), width)
		return isNumber
	})
}

// shortestHead returns the shortest prefix of a path that could name a column, such as "a"
// for a.b[].c.
func shortestHead(path string) string {
	heads := mapping.Heads(path)
	return heads[len(heads)-1]
}

// hasColumnFor reports whether path starts at one of the named columns.
func hasColumnFor(names []string, path string) bool {
	return slices.ContainsFunc(mapping.Heads(path), func(head string) bool { return len(findName(names, head)) > 0 })
}

// foldName normalizes a name, so that case, surrounding spaces and the encoding of accents
// do not matter.
func foldName(name string) string {
	return strings.ToLower(norm.NFC.String(strings.TrimSpace(strings.TrimPrefix(decodeLeniently(name), byteOrderMark))))
}

// findName returns the columns with a name. It prefers exact matches, then those that are
// equal after foldName, and then those that also have a comment mark in front.
func findName(names []string, name string) []int {
	folded := foldName(name)
	for _, matches := range []func(string) bool{
		func(own string) bool { return own == name },
		func(own string) bool { return foldName(own) == folded },
		func(own string) bool { return foldName(strings.TrimLeft(own, commentMarks)) == folded },
	} {
		var found []int
		for i, own := range names {
			if matches(own) {
				found = append(found, i)
			}
		}
		if found != nil {
			return found
		}
	}
	return nil
}

// chooseColumns sets r.plan, which says how to map rows to tuples. If the flags do not name
// the member or the key, and there is only one sensible choice, it makes that choice. rows
// are the sample's data rows.
func (r *Reader) chooseColumns(rows []*row) (err error) {
	l, o := &r.layout, r.options.Options
	if !o.UsesEveryColumn() && (o.X == "" || len(o.KeyPaths()) == 0) {
		if err := r.chooseDefaultColumns(&o, rows); err != nil {
			return err
		}
	}
	if o.Layout == mapping.Matrix && o.X == "" {
		if err := l.checkMatrixMembers(rows); err != nil {
			return err
		}
	}
	source := mapping.Source{Columns: l, Width: len(l.names), File: strings.ToValidUTF8(decodeLeniently(r.name), "?"), Exact: r.isExact()}
	source.Constants, source.OneOfSeveral = r.options.Constants, r.options.OneOfSeveral
	r.plan, err = o.Bind(source)
	if err != nil {
		return err
	}
	l.maxExtent = l.extent
	for _, path := range r.plan.Paths() {
		if path.Field != "" && (r.ended || r.traits.delimited) && !mayHoldObjects(columnOf(rows, path.Column)) {
			_, err := l.Find(l.Name(path.Column) + "." + path.Field)
			return err
		}
		if !slices.Contains(l.used, path.Column) {
			l.used, l.maxExtent = append(l.used, path.Column), max(l.maxExtent, path.Column+1)
		}
	}
	if o.Layout == mapping.Baskets {
		l.maxExtent = maxCells
	}
	r.findOp()
	return nil
}

func mayHoldObjects(column []string) bool {
	return len(column) == 0 || slices.ContainsFunc(column, func(cell string) bool { return strings.HasPrefix(strings.TrimSpace(cell), "{") })
}

// checkMatrixMembers refuses a matrix whose first column holds only 0 and 1, and so cannot
// hold the members.
func (l *layout) checkMatrixMembers(rows []*row) error {
	if first := columnOf(rows, 0); len(first) < 3 || !all(first, isBit) {
		return nil
	}
	return fmt.Errorf("--layout matrix takes the members from %s, which holds only 0 and 1; name their column with --x", l.describe(0))
}

// isExact reports whether the file looks like one of costar's own exports.
func (r *Reader) isExact() bool {
	return r.traits.exported || r.traits.exportedJSON && len(r.layout.names) == 2
}

// findOp looks for a column named op, which suggests that the rows are events and not
// tuples.
func (r *Reader) findOp() {
	l := &r.layout
	likeEvents := hasColumnFor(l.names, "x") && hasColumnFor(l.names, "y")
	if objects, ok := r.source.(*jsonRows); ok && likeEvents && objects.namesDone && !hasColumnFor(l.names, "op") {
		objects.addColumn("op") // An insert may omit the field, so it may appear later.
		l.names = objects.names
	}
	op := findName(l.names, "op")
	l.op = -1
	if len(op) != 1 || slices.Contains(l.used, op[0]) || r.options.UsesEveryColumn() {
		return
	}
	l.op = op[0]
	switch {
	case !likeEvents:
		l.opRule = opIsData
	case len(r.options.Paths()) > 0:
		l.opRule = opIfKnown
	default:
		l.opRule = opUnlessInsert
	}
}

// chooseDefaultColumns chooses columns for the member and the key, where o does not name
// them.
func (r *Reader) chooseDefaultColumns(o *mapping.Options, rows []*row) error {
	l := &r.layout
	var given []int
	for i, text := range o.Paths() {
		path, err := mapping.Resolve(l, text)
		switch {
		case err == nil:
			given = append(given, path.Column)
		case !slices.Contains(o.ColumnPaths(r.options.Constants), text):
			return fmt.Errorf("%s is a computed column, so choose both the member with --x and the key with --y or --key", quote(text))
		case i == 0 && o.X != "":
			return fmt.Errorf("--x: %w", err)
		case len(o.Keys) > 0:
			return fmt.Errorf("--key: %w", err)
		default:
			return fmt.Errorf("--y: %w", err)
		}
	}
	number := func(column int) string { return strconv.Itoa(column + 1) }
	x, y := findName(l.names, "x"), findName(l.names, "y")
	if given == nil && len(x) == 1 && len(y) == 1 {
		o.X, o.Y = number(x[0]), []string{number(y[0])}
		return nil
	}
	open := slices.DeleteFunc(l.candidateColumns(rows), func(column int) bool { return slices.Contains(given, column) })
	for _, text := range o.RecordPaths() {
		if path, err := mapping.Resolve(l, text); err == nil && len(open)+min(len(given), 1) > 2 {
			open = slices.DeleteFunc(open, func(column int) bool { return column == path.Column })
		}
	}
	switch {
	case given == nil && (len(open) == 2 || len(open) > 2 && r.traits.edgeList):
		x, y = open[:1], open[1:2]
		o.X, o.Y = number(x[0]), []string{number(y[0])}
	case given == nil || len(open) != 1:
		return l.cannotChoose(rows, len(open))
	case o.X == "":
		x, y, o.X = open, given, number(open[0])
	default:
		x, y, o.Y = given, open, []string{number(open[0])}
	}
	r.summary.assume("The member is %s and the key is %s (change with --x and --y).", l.describe(x...), l.describe(y...))
	return nil
}

// Name implements [mapping.Columns].
func (l *layout) Name(column int) string {
	if column >= len(l.names) {
		return ""
	}
	return strings.ToValidUTF8(decodeLeniently(l.names[column]), "?")
}

// Find implements [mapping.Columns]. It accepts a name or a 1-based column number.
func (l *layout) Find(column string) (int, error) {
	width := max(len(l.names), l.width, l.extent)
	if i, ok := columnNumber(column, width); ok {
		return i, nil
	}
	switch found := findName(l.names, column); len(found) {
	case 0:
		return 0, mapping.NoColumn(quote(column), fmt.Sprintf("%s, or a number from 1 to %d", quoteAll(l.names), width))
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("columns %d and %d are both named %s; give the number of one", found[0]+1, found[1]+1, quote(column))
	}
}

// candidateColumns returns the columns that have a name or a value. A JSON field that is
// null in some rows and an object in the others is left out, since its own fields are the
// columns.
func (l *layout) candidateColumns(rows []*row) []int {
	var open []int
	for i := range l.extent {
		name := l.Name(i)
		hasValue := slices.ContainsFunc(rows, func(r *row) bool {
			return r.cell(i) != "" && (i >= len(r.types) || r.types[i] != mapping.Object)
		})
		isParent := func(other string) bool { return strings.HasPrefix(other, name+".") }
		if hasValue || name != "" && (len(rows) == 0 || len(rows[0].values) == 0 || !slices.ContainsFunc(l.names, isParent)) {
			open = append(open, i)
		}
	}
	return open
}

// cannotChoose returns the error for a table with too few or too many candidate columns.
func (l *layout) cannotChoose(rows []*row, open int) error {
	cells := l.names
	if cells == nil && len(rows) > 0 {
		cells = rows[0].cells
	}
	if open < 2 {
		if len(rows) > 0 && rows[0].extent() > l.extent {
			return fmt.Errorf("the header (%s) has fewer cells than the rows; if it is a title, pass --skip-lines", quoteAll(cells))
		}
		return fmt.Errorf("the table has too few columns for a member and a key: %s", quoteAll(cells))
	}
	return fmt.Errorf("the table has %d columns (%s); choose the member with --x and the key with --y, by name or by number from 1%s", l.extent, quoteAll(cells), l.suggestLayout(rows))
}

// suggestLayout returns the end of a message that suggests a --layout for the rows, or "".
func (l *layout) suggestLayout(rows []*row) string {
	hasOther := func(r *row) bool {
		return len(r.cells) > 1 && !all(r.cells[1:], func(cell string) bool { return cell == "" || isBit(cell) })
	}
	switch {
	case len(rows) == 0:
		return ""
	case !slices.ContainsFunc(rows, hasOther):
		return "; for a table of 0s and 1s, pass --layout matrix"
	case l.names == nil && slices.ContainsFunc(rows, func(r *row) bool { return r.extent() != rows[0].extent() }):
		return "; if each line is a basket, pass --layout baskets"
	}
	return ""
}

func isBit(cell string) bool {
	return cell == "0" || cell == "1" || strings.EqualFold(cell, "true") || strings.EqualFold(cell, "false")
}

// describe names columns in a message.
func (l *layout) describe(columns ...int) string {
	labels := make([]string, len(columns))
	for i, column := range columns {
		labels[i] = mapping.Label(l, column)
	}
	if len(labels) == 1 {
		return "column " + labels[0]
	}
	return "columns " + strings.Join(labels, ", ")
}
