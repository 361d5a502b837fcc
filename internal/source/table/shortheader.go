package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// checkHeaderLength refuses a file whose header has fewer names than nearly all of its
// rows have cells. Nothing shows which name is missing, so the error gives the flags that
// choose the columns by number. rows are the sample's data rows.
func (r *Reader) checkHeaderLength(sample, rows []*row) error {
	l := &r.layout
	header := slices.IndexFunc(sample, func(row *row) bool { return row.role == roleHeader })
	if header < 0 || !r.traits.delimited || r.options.Layout == mapping.Matrix || r.options.Layout == mapping.Baskets {
		return nil
	}
	width, count := commonWidth(rows)
	overflows := func(row *row) bool { return len(row.cells) == width && row.extent() > l.maxExtent }
	if width <= len(l.names) || count < 2 || 10*count < 9*len(rows) || !slices.ContainsFunc(rows, overflows) {
		return nil
	}
	// R's write.table puts the row's number first, and no name above it.
	shift := 0
	if width == len(l.names)+1 && rows[0].cell(0) == "1" && rows[1].cell(0) == "2" {
		shift = 1
	}
	line := sample[header].line
	return fmt.Errorf("line %d: the header has %d names, but the rows have %d cells, so some names may stand above the wrong column; "+
		"skip the header and give the columns by number, as in --skip-lines %d --no-header %s (check the numbers against line %d: %s). "+
		"If instead a value holds the separator, put quotes around it",
		line, len(l.names), width, line, r.flagsByNumber(shift), rows[0].line, quoteAll(rows[0].cells))
}

// flagsByNumber returns --x and --y or --key, with each column's name replaced by its
// number in the header plus shift.
func (r *Reader) flagsByNumber(shift int) string {
	byNumber := func(paths ...string) string {
		numbers := slices.Clone(paths)
		for i, text := range paths {
			if path, err := mapping.Resolve(&r.layout, text); err == nil && len(findName(r.layout.names, text)) > 0 {
				numbers[i] = strconv.Itoa(path.Column + 1 + shift)
			}
		}
		return strings.Join(numbers, ",")
	}
	o := &r.options
	if o.X == "" || len(o.KeyPaths()) == 0 {
		return fmt.Sprintf("--x %d --y %d", 1+shift, 2+shift)
	}
	flags := []string{notes.Flag("x", byNumber(o.X))}
	if len(o.Y) > 0 {
		flags = append(flags, notes.Flag("y", byNumber(o.Y...)))
	}
	for _, key := range o.Keys {
		kind, _, _ := strings.Cut(key, "=")
		alone := mapping.Options{Keys: []string{key}}
		flags = append(flags, notes.Flag("key", kind+"="+byNumber(alone.KeyPaths()...)))
	}
	return strings.Join(flags, " ")
}
