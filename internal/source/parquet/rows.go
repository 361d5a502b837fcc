package parquet

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// MaxRowBytes is the most text that the columns in use may give for one row.
const MaxRowBytes = 16 << 20

var errLongRow = fmt.Errorf("the row is longer than %d MiB", MaxRowBytes>>20)

// Rows reads row groups, for one goroutine. After an error it is of no more use.
type Rows struct {
	file    *File
	cells   []*part
	cursors []*cursor
	left    int // rows in the group

	// inexactColumn is the name of a column that has an inexact float in the latest row, or "".
	inexactColumn string

	unpacker unpacker
	current  *part  // the cell that an error is about
	limit    int    // of the text, for the row at hand
	unquoted []byte // a value on its way into JSON

	_ cpu.CacheLinePad
}

// A part is a node in use, with the cursors of the leaves below it.
type part struct {
	*node
	column  int    // if it is a cell
	key     []byte // in a JSON object, with its colon
	parts   []*part
	cursors []*cursor
}

// NewRows returns a reader that stands before no row group.
func (f *File) NewRows() *Rows {
	r := &Rows{file: f, unpacker: unpacker{file: f}}
	for i, c := range f.columns {
		if c.used {
			cell := r.newPart(c.node)
			cell.column = i
			r.cells, r.cursors = append(r.cells, cell), append(r.cursors, cell.cursors...)
		}
	}
	return r
}

func (r *Rows) newPart(n *node) *part {
	p := &part{node: n, key: append(keytext.AppendQuoted(nil, n.field), ':')}
	if n.shape == leafShape {
		c := newCursor(n, &r.unpacker)
		if isFloat(n.primitive) {
			c.appendText = r.watchForInexactFloats(c.appendText)
		}
		p.cursors = []*cursor{c}
	}
	for _, child := range n.usedChildren() {
		inner := r.newPart(child)
		p.parts, p.cursors = append(p.parts, inner), append(p.cursors, inner.cursors...)
	}
	return p
}

// watchForInexactFloats wraps the textFunc of a float leaf.
func (r *Rows) watchForInexactFloats(appendText textFunc) textFunc {
	return func(dst, value []byte) []byte {
		if skipsIntegers(value) {
			r.inexactColumn = r.file.columns[r.current.column].name
		}
		return appendText(dst, value)
	}
}

// InexactColumn returns the name of a column in which the latest row has a float so large
// that neighbouring integers round to it, or "". pandas stores ids as floats as soon as
// one is missing, and long ids then become equal.
func (r *Rows) InexactColumn() string { return r.inexactColumn }

// Types returns the type of each column's cells.
func (f *File) Types() []mapping.Type {
	types := make([]mapping.Type, len(f.columns))
	for i, c := range f.columns {
		if c.shape == listShape {
			types[i] = mapping.List
		}
	}
	return types
}

// Start goes to the first row of a group.
func (r *Rows) Start(group int) (err error) {
	defer r.blame(&err)
	defer catch(&err)
	r.left = r.file.GroupLen(group)
	if r.left == 0 {
		return nil
	}
	for _, r.current = range r.cells {
		for _, c := range r.current.cursors {
			c.start(r.file.chunk(group, c.index))
		}
	}
	return nil
}

// IsASCII reports whether no cell can be anything else.
func (r *Rows) IsASCII() bool {
	return !slices.ContainsFunc(r.cells, func(cell *part) bool { return cell.shape != leafShape || isText(cell.primitive) })
}

// Left returns the number of rows that Next has yet to give of the group.
func (r *Rows) Left() int { return r.left }

// Next reads a row. It appends the texts of the columns in use to text, and makes
// their cells point there. A null is an empty cell. Nothing is checked to be UTF-8.
func (r *Rows) Next(cells []string, text []byte) (_ []byte, err error) {
	defer r.blame(&err)
	defer catch(&err)
	r.left--
	r.inexactColumn = ""
	r.limit = len(text) + MaxRowBytes
	for _, cell := range r.cells {
		r.current = cell
		from := len(text)
		switch c := cell.cursors[0]; {
		case c.at.definition < cell.definition:
			cell.skip()
		case cell.shape == leafShape:
			text = r.appendValue(text, c)
		default:
			text = r.appendJSON(text, cell)
		}
		cells[cell.column] = view(text[from:])
		for _, c := range cell.cursors {
			check(c.at.repetition == 0 && c.ended == (r.left == 0), "its values do not add up to the row group's rows")
		}
	}
	return text, nil
}

func (r *Rows) blame(err *error) {
	if *err != nil && !errors.Is(*err, errLongRow) {
		*err = fmt.Errorf("column %s: %w", notes.Quote(r.file.columns[r.current.column].name), *err)
	}
}

func (r *Rows) appendValue(text []byte, c *cursor) []byte {
	value := c.values.next()
	if len(text)+len(value) > r.limit {
		fail(errLongRow)
	}
	text = c.appendText(text, value)
	c.advance()
	return text
}

func (r *Rows) appendJSON(text []byte, p *part) []byte {
	if len(text) > r.limit {
		fail(errLongRow)
	}
	first := p.cursors[0]
	switch {
	case first.at.definition < p.definition:
		p.skip()
		return append(text, "null"...)
	case p.shape == leafShape:
		check(!first.ended, "its fields have different numbers of values")
		r.unquoted = r.appendValue(r.unquoted[:0], first)
		return keytext.AppendQuoted(text, view(r.unquoted))
	case p.shape == structShape:
		before := byte('{')
		for _, field := range p.parts {
			text, before = r.appendJSON(append(append(text, before), field.key...), field), ','
		}
		return append(text, '}')
	case first.at.definition == p.definition:
		p.skip()
		return append(text, "[]"...)
	}
	text = r.appendJSON(append(text, '['), p.parts[0])
	for first.at.repetition > p.repetition {
		text = r.appendJSON(append(text, ','), p.parts[0])
	}
	return append(text, ']')
}

// skip passes a null or an empty list, for which each leaf has one entry.
func (p *part) skip() {
	for _, c := range p.cursors {
		check(!c.ended && c.at.definition < c.definition, "its fields disagree about a null")
		c.advance()
	}
}

func view(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
