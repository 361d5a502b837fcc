package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// each is the part of a path that stands for every element of a list.
const each = "[]"

// Columns are the columns of a source. The fields of a nested object are columns
// of their own, named as in user.id.
type Columns interface {
	// Find returns the index of the column with the name that the user gave. If there is none,
	// the error comes from [NoColumn].
	Find(name string) (int, error)
	// Name returns a column's name, or "" if it has none.
	Name(column int) string
}

// Names are columns that can be found only by name, as those of a database. A name may
// differ in case from the column's, as long as only one column matches it.
type Names []string

// Name returns a column's name.
func (n Names) Name(column int) string { return n[column] }

// Find returns the index of the column with the given name.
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

// A Path leads to values in a record. For example, if the column "meta" holds JSON,
// meta.authors[].id has that Column, the Field "authors" and the Lists {"id"}.
type Path struct {
	Column int
	// Field is the dotted name of the field to take from the JSON object that the cell holds, or "".
	Field string
	// Lists has an entry for each [], with the field to take from the elements,
	// or "" for the elements themselves: a[].b.c[] has "b.c" and "".
	Lists []string
}

// Heads returns the names that a path's column could have, the longest first. They are
// the whole path and the text before each [], since a column's name may contain brackets.
func Heads(path string) []string {
	heads := []string{path}
	for i := strings.LastIndex(path, each); i > 0; i = strings.LastIndex(path[:i], each) {
		heads = append(heads, path[:i])
	}
	return heads
}

// Resolve splits the text of a path into a column and the fields and lists inside it.
func Resolve(columns Columns, text string) (path Path, err error) {
	heads := Heads(text)
	for i, head := range heads {
		path.Column, err = columns.Find(head)
		if err != nil && (i < len(heads)-1 || !path.findJSONColumn(columns, head)) {
			continue
		}
		for _, rest := range strings.Split(text[len(head):], each)[1:] {
			name, dotted := strings.CutPrefix(rest, ".")
			if dotted == (name == "") {
				return path, fmt.Errorf("%s is not a valid path: [] must be followed by a dot and a field, as in authors[].id, or by nothing", notes.Quote(text))
			}
			path.Lists = append(path.Lists, name)
		}
		return path, nil
	}
	return path, err
}

// findJSONColumn looks for a column that is named by the start of a dotted name. The
// rest of the name is then a field of the JSON in its cells.
func (p *Path) findJSONColumn(columns Columns, name string) bool {
	for i := strings.LastIndexByte(name, '.'); i > 0 && i < len(name)-1; i = strings.LastIndexByte(name[:i], '.') {
		if column, err := columns.Find(name[:i]); err == nil {
			p.Column, p.Field = column, name[i+1:]
			return true
		}
	}
	return false
}

// isOrElementsOf reports whether p equals other, or is other followed only by [].
func (p Path) isOrElementsOf(other Path) bool {
	n := len(other.Lists)
	return p.Column == other.Column && strings.EqualFold(p.Field, other.Field) && len(p.Lists) >= n &&
		slices.EqualFunc(p.Lists[:n], other.Lists, strings.EqualFold) && strings.Join(p.Lists[n:], "") == ""
}
