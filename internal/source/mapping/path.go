package mapping

import (
	"errors"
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

// Names are columns that are known by their names alone, as a database's are. The
// case of a name matters only to choose among several.
type Names []string

// Name returns a column's name.
func (n Names) Name(column int) string { return n[column] }

// Find returns the column with a name.
func (n Names) Find(name string) (int, error) {
	if i := slices.Index(n, name); i >= 0 {
		return i, nil
	}
	matches := func(own string) bool { return strings.EqualFold(own, name) }
	if i := slices.IndexFunc(n, matches); i >= 0 && !slices.ContainsFunc(n[i+1:], matches) {
		return i, nil
	}
	quoted := make([]string, len(n))
	for i, own := range n {
		quoted[i] = notes.Quote(own)
	}
	return 0, NoColumn(notes.Quote(name), strings.Join(quoted, ", "))
}

type noColumnError struct{ name, choices string }

func (e noColumnError) Error() string {
	return "there is no column " + e.name + "; choose from " + e.choices
}

// NoColumn returns the error of [Columns.Find] for a name that no column has. Both
// arguments are already quoted.
func NoColumn(name, choices string) error { return noColumnError{name, choices} }

// IsNoColumn reports whether err comes from [NoColumn].
func IsNoColumn(err error) bool { return errors.As(err, new(noColumnError)) }

// A Path leads to values in a record.
type Path struct {
	Column int
	// Field is what to take from the JSON object that the cell holds, or "".
	Field string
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
	heads := Heads(text)
	for i, head := range heads {
		path.Column, err = columns.Find(head)
		if err != nil && (i < len(heads)-1 || !path.findHolder(columns, head)) {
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

// findHolder looks for a column that may hold the rest of a dotted name as JSON.
func (p *Path) findHolder(columns Columns, name string) bool {
	for i := strings.LastIndexByte(name, '.'); i > 0 && i < len(name)-1; i = strings.LastIndexByte(name[:i], '.') {
		if column, err := columns.Find(name[:i]); err == nil {
			p.Column, p.Field = column, name[i+1:]
			return true
		}
	}
	return false
}

// isOrLists reports whether p is other, with or without more [] at its end.
func (p Path) isOrLists(other Path) bool {
	n := len(other.Lists)
	return p.Column == other.Column && strings.EqualFold(p.Field, other.Field) && len(p.Lists) >= n &&
		slices.EqualFunc(p.Lists[:n], other.Lists, strings.EqualFold) && strings.Join(p.Lists[n:], "") == ""
}
