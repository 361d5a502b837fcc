package mapping

import (
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// each stands in a path for every element of a list.
const each = "[]"

// Columns are the columns of a source. The fields of a nested object are columns
// of their own, named as in user.id.
type Columns interface {
	// Find returns the index of the column that the user calls so, or an error
	// that lists the choices.
	Find(name string) (int, error)
	// Name returns a column's name, or "" if it has none.
	Name(column int) string
}

// A Path leads to values in a record.
type Path struct {
	Column int
	// Lists has an entry for each [], with the field to take from the elements,
	// or "" for the elements themselves: a[].b.c[] has "b.c" and "".
	Lists []string
}

// Heads returns the names that the column of a path may have, the longest first:
// the path itself, and what stands before each [].
func Heads(path string) []string {
	heads := []string{path}
	for i := strings.LastIndex(path, each); i > 0; i = strings.LastIndex(path[:i], each) {
		heads = append(heads, path[:i])
	}
	return heads
}

// Resolve finds the column of a path, and the way on from there.
func Resolve(columns Columns, text string) (path Path, err error) {
	for _, head := range Heads(text) {
		if path.Column, err = columns.Find(head); err != nil {
			continue
		}
		for _, rest := range strings.Split(text[len(head):], each)[1:] {
			name, dotted := strings.CutPrefix(rest, ".")
			if dotted == (name == "") {
				return path, fmt.Errorf("%s is no path: [] is followed by a dot and a field, as in authors[].id, or by nothing", notes.Quote(text))
			}
			path.Lists = append(path.Lists, name)
		}
		return path, nil
	}
	return path, err
}

// isOrLists reports whether p is other, with or without more [] at its end.
func (p Path) isOrLists(other Path) bool {
	n := len(other.Lists)
	return p.Column == other.Column && len(p.Lists) >= n &&
		slices.EqualFunc(p.Lists[:n], other.Lists, strings.EqualFold) && strings.Join(p.Lists[n:], "") == ""
}
