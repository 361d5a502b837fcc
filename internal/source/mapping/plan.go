package mapping

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// A Source describes the file, table or stream that a mapping's records come from.
type Source struct {
	Columns
	// Width is the number of columns. Under --layout matrix, each of them is a key.
	Width int
	// File is the base name of the file, or "" if the source is not one. The column _file is
	// derived from it, and the keys of --layout baskets begin with it.
	File string
	// Constants are additional columns that have the same value in every record of the file.
	Constants []Constant
	// OneOfSeveral says that other files are read too, so this one may lack the
	// columns of a --key.
	OneOfSeveral bool
	// Exact says that the records were exported from a relation, so that a blank
	// or a spreadsheet's error is a value like any other.
	Exact bool
	// IsLiveTable says that the records are the current rows of a database table. A
	// column named __deleted then has no special meaning.
	IsLiveTable bool
	// ShortBooleans are the columns that hold PostgreSQL's t and f. Expressions see
	// these as "true" and "false".
	ShortBooleans []int
}

// A Plan is a mapping bound to the columns of a source. It does not change, so
// goroutines can share it.
//
// A plan is a small program of nested loops. A field is a value to read, a list is
// something to loop over, and a rule gives the tuples of one key. For example,
// --x 'authors[].id' --key 'tags[]' --key year has three fields, two lists and two rules:
//
//	for tag in tags:                    for author in authors:
//	    for author in authors:              add(author.id, ["year", year])
//	        add(author.id, ["tags[]", tag])
type Plan struct {
	options Options
	source  Source // its Columns are replaced by scope

	scope    *scope
	filters  []*formula // of --where
	schedule schedule
	absent   []AbsentKey
	notKeys  []int // the columns of a matrix that hold the member, the id or the time

	fields []field // the member, and then the parts of the keys
	lists  []list  // an inner list comes after the one that contains it
	rules  []rule
	ids    []field
	time   *field

	// idColumns are the source's columns from which the id is read or computed. valueColumns are
	// its other columns that the member, the keys and --where need.
	idColumns, valueColumns []int
	deletedFlags            []Path // the columns that mark a flattened change event as a delete

	atColumn    *timeColumn   // reads the times of --at
	timeColumns []*timeColumn // atColumn, and the columns of the --clean steps that read times

	document    []string // if each record is a JSON document, the fields that are its columns
	isEdges     bool     // the layout is edges
	isPlainPair bool     // the member and the key are whole cells, used as they are
	headings    []string // the keys of a matrix, by column
	special     specialFilter
	arrayAdvice string // the flag that would make an array under --y several keys
}

// inRecord is the value of place.list for a value that is not inside any list.
const inRecord = -1

// A place says where to find a value: in a column, or in the current element of a list.
type place struct {
	list   int // an index into Plan.lists, or inRecord
	column int
	name   string // a JSON field inside the cell or the element, or "" for the whole value
}

// A list is a place whose value has elements.
type list struct {
	place
	separator string // the separator of --split, or "" if the value is a JSON, Python or PostgreSQL list
}

// A field is the member, or a part of a key.
type field struct {
	place
	path      Path
	flag      string // the name of the flag that gave the path
	text      string // the path as the user would write it
	steps     []step
	stepNames []string
	// whenAbsent is the detail text of the note for a record that lacks only this part of the
	// key. It is "" if there is no such note.
	whenAbsent string
}

// A rule gives the tuples of one key. It loops over each list that contains the member
// or a part of the key. The member's lists are innermost, so each key is built only once.
type rule struct {
	prefix string // the start of the key's text if it has a kind, as in ["email"
	parts  []int  // indexes into Plan.fields
	loops  []loop
}

// A loop iterates over one list.
type loop struct {
	list       int
	fields     []int // the fields to read from each element
	memberOnly bool  // no part of the key is inside the list
}

// Paths returns the paths that the plan reads in the source's own columns, or nil if it
// reads every column. A reader may skip everything else.
func (p *Plan) Paths() []Path {
	if p.options.UsesEveryColumn() {
		return nil
	}
	paths := append([]Path{}, p.withDependencies(p.directPaths())...)
	paths = append(paths, p.deletedFlags...)
	return slices.DeleteFunc(paths, func(path Path) bool { return isComputed(path.Column) })
}

// directPaths returns the paths of all flags except --let. The inputs of a --let matter only
// if one of these paths uses its result.
func (p *Plan) directPaths() []Path {
	paths := pathsOf(p.ownFields())
	for _, f := range p.filters {
		paths = append(paths, f.inputs...)
	}
	return paths
}

// ownFields returns the member, the parts of the keys, the id and the time.
func (p *Plan) ownFields() []field {
	fields := slices.Concat(p.fields, p.ids)
	if p.time != nil {
		fields = append(fields, *p.time)
	}
	return fields
}

func pathsOf(fields []field) (paths []Path) {
	for _, f := range fields {
		paths = append(paths, f.path)
	}
	return paths
}

// Columns returns the columns of [Plan.Paths], in order and each once.
func (p *Plan) Columns() []int { return p.realColumns(p.Paths()) }

// realColumns returns the source's columns that paths need, in order and each once.
func (p *Plan) realColumns(paths []Path) (columns []int) {
	for _, path := range p.withDependencies(paths) {
		if !isComputed(path.Column) {
			columns = append(columns, path.Column)
		}
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// GivesSeveralTuples reports whether a record can give several tuples.
func (p *Plan) GivesSeveralTuples() bool {
	return len(p.rules) > 1 || len(p.lists) > 0 || p.options.Layout != ""
}

// NoTuplesError returns the error for a source whose records were all skipped.
func (p *Plan) NoTuplesError() error {
	if p.options.Layout != "" {
		return fmt.Errorf("no row gives a tuple under --layout %s", p.options.Layout)
	}
	if len(p.ids) > 0 {
		return fmt.Errorf("no row gives a record with an id in %s", p.describe(p.ids...))
	}
	if len(p.rules) == 0 {
		return fmt.Errorf("no row has a member in %s", p.describe(p.fields[0]))
	}
	return fmt.Errorf("no row has both a member in %s and a key in %s; choose other columns with --x and --%s",
		p.describe(p.fields[:1]...), p.describe(p.fields[1:]...), p.fields[1].flag)
}

// describe names fields in a message.
func (p *Plan) describe(fields ...field) string {
	labels := make([]string, len(fields))
	for i, f := range fields {
		labels[i] = Label(p.source, f.column)
		if len(f.path.Lists) > 0 || f.path.Field != "" {
			labels[i] = notes.Quote(f.text)
		}
	}
	if len(labels) == 1 {
		return "column " + labels[0]
	}
	return "columns " + strings.Join(labels, ", ")
}

// Label returns how a message refers to a column: by its name, or else by its number.
func Label(columns Columns, column int) string {
	if name := columns.Name(column); name != "" {
		return notes.Quote(name)
	}
	return strconv.Itoa(column + 1)
}
