package mapping

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// The columns that every file has, unless it has real ones of these names.
const (
	fileColumn = "_file" // the file's base name without extensions
	rowColumn  = "_row"  // the record's number in the file
)

// A Constant is a column that has the same value in every record of a file, such
// as the one that a folder named day=2026-01-01 stands for.
type Constant struct {
	Name  string
	Value string // "" if it is missing
}

// firstComputed is the index of the first computed column. No source has that many
// real columns, so one int can refer to either kind.
const firstComputed = 1 << 30

func isComputed(column int) bool { return column >= firstComputed }

// A computedColumn is a column that is not in the source: one of --let, a constant,
// or the record's number.
type computedColumn struct {
	name     string
	let      *formula
	isRow    bool
	constant string
}

// A scope is the source's columns together with the computed ones. Where names
// collide, the latest --let wins, then a real column, and then the others.
type scope struct {
	real     Columns
	computed []computedColumn
}

func newScope(source Source) *scope {
	s := &scope{real: source.Columns}
	if source.File != "" {
		s.computed = []computedColumn{{name: fileColumn, constant: FileStem(source.File)}, {name: rowColumn, isRow: true}}
	}
	for _, c := range source.Constants {
		s.computed = append(s.computed, computedColumn{name: c.Name, constant: c.Value})
	}
	return s
}

// Name implements [Columns].
func (s *scope) Name(column int) string {
	if isComputed(column) {
		return s.computed[column-firstComputed].name
	}
	return s.real.Name(column)
}

// Find implements [Columns].
func (s *scope) Find(name string) (int, error) {
	for i, c := range slices.Backward(s.computed) {
		if c.let != nil && c.name == name {
			return firstComputed + i, nil
		}
		if c.let != nil && strings.HasPrefix(name, c.name+".") {
			return 0, NoColumn(notes.Quote(name), notes.Quote(c.name)) // It is a field of that column.
		}
	}
	column, err := s.real.Find(name)
	if !IsNoColumn(err) {
		return column, err
	}
	for i, c := range slices.Backward(s.computed) {
		if strings.EqualFold(c.name, name) {
			return firstComputed + i, nil
		}
	}
	if name == fileColumn || name == rowColumn {
		err = fmt.Errorf("%w; %s is only for files", err, name)
	}
	return 0, err
}

// FileStem returns the value of _file for a file's base name. It removes any compression
// extension and one other extension, so sales.2025.csv.gz and sales.2026.csv.gz stay
// different.
func FileStem(name string) string {
	removeCompression := func() {
		if ext := path.Ext(name); ext != name && slices.Contains(compressionExtensions, strings.ToLower(ext)) {
			name = strings.TrimSuffix(name, ext)
		}
	}
	removeCompression()
	if ext := path.Ext(name); ext != name && strings.Trim(ext, ".0123456789") != "" {
		name = strings.TrimSuffix(name, ext)
	}
	removeCompression() // as in part-0.snappy.parquet
	return name
}

var compressionExtensions = []string{".gz", ".gzip", ".zst", ".zstd", ".snappy", ".lz4", ".br"}

// ColumnPaths returns the paths in the flags and expressions that must refer to a file's own
// columns. It leaves out the computed columns and the given constants. A reader uses these
// paths to recognize the file's header.
func (o *Options) ColumnPaths(constants []Constant) []string {
	computed := []string{fileColumn, rowColumn}
	for _, c := range constants {
		computed = append(computed, c.Name)
	}
	var paths []string
	add := func(more []string) {
		for _, text := range more {
			startsAt := func(name string) bool {
				rest, ok := strings.CutPrefix(text, name)
				return strings.EqualFold(text, name) || ok && (rest[0] == '.' || strings.HasPrefix(rest, each))
			}
			if !slices.ContainsFunc(computed, startsAt) && !slices.Contains(paths, text) {
				paths = append(paths, text)
			}
		}
	}
	for _, text := range o.Lets {
		if name, f, err := parseLet(text); err == nil {
			add(f.Inputs())
			computed = append(computed, name)
		}
	}
	add(o.Paths())
	add(o.RecordPaths())
	for _, text := range o.Wheres {
		if f, err := parseWhere(text); err == nil {
			add(f.Inputs())
		}
	}
	return paths
}
