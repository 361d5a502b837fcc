package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// columnNumber returns the index of a column that is given by its number. One
// beyond the table's width, such as 2004, can only be a name.
func columnNumber(column string, width int) (int, bool) {
	n, err := strconv.Atoi(strings.TrimSpace(column))
	return n - 1, err == nil && 1 <= n && n <= width
}

// namedColumns returns those of the wanted columns that are not numbers.
func (r *Reader) namedColumns(width int) []string {
	return slices.DeleteFunc(slices.Clone(r.options.columns()), func(column string) bool {
		_, isNumber := columnNumber(column, width)
		return isNumber
	})
}

// fold makes names equal that differ in case, in the spaces around them, or in
// how their accents are stored.
func fold(name string) string {
	return strings.ToLower(norm.NFC.String(strings.TrimSpace(strings.TrimPrefix(readable(name), byteOrderMark))))
}

// findName returns the columns that match name best.
func findName(names []string, name string) []int {
	folded := fold(name)
	for _, matches := range []func(string) bool{
		func(own string) bool { return own == name },
		func(own string) bool { return fold(own) == folded },
		func(own string) bool { return fold(strings.TrimLeft(own, commentMarks)) == folded },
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

// chooseColumns finds the columns that were asked for, and fills in the others
// where there is only one sensible choice. rows are the sample's data.
func (r *Reader) chooseColumns(rows []*row) error {
	l, o := &r.layout, &r.options
	width := max(len(l.names), l.width, l.extent)
	l.x, l.op = -1, -1
	var err error
	if o.X != "" {
		if l.x, err = l.find(o.X, width); err != nil {
			return fmt.Errorf("--x: %w", err)
		}
	}
	l.y = make([]int, len(o.Y))
	for i, column := range o.Y {
		if l.y[i], err = l.find(column, width); err != nil {
			return fmt.Errorf("--y: %w", err)
		}
	}
	if l.x >= 0 && len(l.y) > 0 {
		return nil
	}

	open := l.openColumns(rows)
	x, y := findName(l.names, "x"), findName(l.names, "y")
	switch {
	case l.x < 0 && len(l.y) == 0 && len(x) == 1 && len(y) == 1:
		l.x, l.y = x[0], y
		if op := findName(l.names, "op"); len(op) == 1 {
			l.op = op[0]
		}
		return nil
	case l.x < 0 && len(l.y) == 0 && len(open) == 2:
		l.x, l.y = open[0], open[1:]
	case l.x < 0 && len(l.y) > 0 && len(open) == 1:
		l.x = open[0]
	case l.x >= 0 && len(open) == 1:
		l.y = open
	default:
		return l.cannotChoose(rows, len(open))
	}
	r.summary.assume("The member is %s and the key is %s (change with --x and --y).", l.describe(l.x), l.describe(l.y...))
	return nil
}

func (l *layout) find(column string, width int) (int, error) {
	if i, ok := columnNumber(column, width); ok {
		return i, nil
	}
	switch found := findName(l.names, column); len(found) {
	case 0:
		return 0, fmt.Errorf("there is no column %s; choose from %s, or a number from 1 to %d", quote(column), quoteAll(l.names), width)
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("columns %d and %d are both named %s; give the number of one", found[0]+1, found[1]+1, quote(column))
	}
}

// openColumns returns the columns that have a name or a value and no use yet.
func (l *layout) openColumns(rows []*row) []int {
	var open []int
	for i := range l.extent {
		inUse := i == l.x || slices.Contains(l.y, i)
		named := i < len(l.names) && l.names[i] != ""
		if !inUse && (named || slices.ContainsFunc(rows, func(r *row) bool { return r.cell(i) != "" })) {
			open = append(open, i)
		}
	}
	return open
}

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
	return fmt.Errorf("the table has %d columns (%s); choose the member with --x and the key with --y, by name or by number from 1", l.extent, quoteAll(cells))
}

// describe names columns in a message.
func (l *layout) describe(columns ...int) string {
	labels := make([]string, len(columns))
	for i, column := range columns {
		if labels[i] = strconv.Itoa(column + 1); column < len(l.names) && l.names[column] != "" {
			labels[i] = quote(l.names[column])
		}
	}
	if len(labels) == 1 {
		return "column " + labels[0]
	}
	return "columns " + strings.Join(labels, ", ")
}
