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

// MaxRowBytes is the maximum total length of the text of the projected columns in one row.
const MaxRowBytes = 16 << 20

var errLongRow = fmt.Errorf("the row is longer than %d MiB", MaxRowBytes>>20)

// Rows reads row groups on one goroutine. It cannot be used after an error.
type Rows struct {
	file    *File
	cells   []*nodeReader // one for each projected column
	cursors []*cursor
	left    int // the rows that remain in the row group

	// inexactColumn is the name of a column that has an inexact float in the latest row, or "".
	inexactColumn string

	pageReader pageReader
	current    *nodeReader // the column that is being read, which errors name
	limit      int         // the length that the text may reach in the current row
	unquoted   []byte      // a scratch buffer for a value that is then quoted as JSON

	_ cpu.CacheLinePad
}

// A nodeReader reads a projected node, using the cursors of the leaves below it.
type nodeReader struct {
	*node
	column  int    // its index, if the node is a column
	key     []byte // its quoted name and a colon, for use in a JSON object
	fields  []*nodeReader
	cursors []*cursor
}

// NewRows returns a reader of the projected columns. Call [Rows.Start] before reading.
func (f *File) NewRows() *Rows {
	r := &Rows{file: f, pageReader: pageReader{file: f}}
	for i, c := range f.columns {
		if c.used {
			cell := r.newNodeReader(c.node)
			cell.column = i
			r.cells, r.cursors = append(r.cells, cell), append(r.cursors, cell.cursors...)
		}
	}
	return r
}

func (r *Rows) newNodeReader(n *node) *nodeReader {
	p := &nodeReader{node: n, key: append(keytext.AppendQuoted(nil, n.field), ':')}
	if n.shape == leafShape {
		c := newCursor(n, &r.pageReader)
		if isFloat(n.primitive) {
			c.appendText = r.watchForInexactFloats(c.appendText)
		}
		p.cursors = []*cursor{c}
	}
	for _, child := range n.usedChildren() {
		inner := r.newNodeReader(child)
		p.fields, p.cursors = append(p.fields, inner), append(p.cursors, inner.cursors...)
	}
	return p
}

// watchForInexactFloats wraps the textFunc of a float leaf, so that it sets inexactColumn
// when a value is too large to be an exact integer.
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

// Start moves to the first row of a row group.
func (r *Rows) Start(group int) (err error) {
	defer r.addColumnName(&err)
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

// IsASCII reports whether the types of the projected columns guarantee that their text is
// ASCII.
func (r *Rows) IsASCII() bool {
	return !slices.ContainsFunc(r.cells, func(cell *nodeReader) bool { return cell.shape != leafShape || isText(cell.primitive) })
}

// Left returns the number of rows that remain in the row group.
func (r *Rows) Left() int { return r.left }

// Next reads a row. It appends the text of each projected column to text, and points the
// column's cell at it. A null gives an empty cell. The text is not checked for valid
// UTF-8, and must not be overwritten while the cells are in use.
func (r *Rows) Next(cells []string, text []byte) (_ []byte, err error) {
	defer r.addColumnName(&err)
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
		cells[cell.column] = unsafeString(text[from:])
		for _, c := range cell.cursors {
			check(c.at.repetition == 0 && c.ended == (r.left == 0), "its values do not add up to the row group's rows")
		}
	}
	return text, nil
}

// addColumnName, when deferred, puts the current column's name before an error.
func (r *Rows) addColumnName(err *error) {
	if *err != nil && !errors.Is(*err, errLongRow) {
		*err = fmt.Errorf("column %s: %w", notes.Quote(r.file.columns[r.current.column].name), *err)
	}
}

// appendValue appends the text of a cursor's value, and advances the cursor.
func (r *Rows) appendValue(text []byte, c *cursor) []byte {
	value := c.values.next()
	if len(text)+len(value) > r.limit {
		fail(errLongRow)
	}
	text = c.appendText(text, value)
	c.advance()
	return text
}

// appendJSON reassembles a nested value from the levels of its leaves, and appends it as
// JSON.
func (r *Rows) appendJSON(text []byte, p *nodeReader) []byte {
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
		return keytext.AppendQuoted(text, unsafeString(r.unquoted))
	case p.shape == structShape:
		before := byte('{')
		for _, field := range p.fields {
			text, before = r.appendJSON(append(append(text, before), field.key...), field), ','
		}
		return append(text, '}')
	case first.at.definition == p.definition:
		p.skip()
		return append(text, "[]"...)
	}
	text = r.appendJSON(append(text, '['), p.fields[0])
	for first.at.repetition > p.repetition {
		text = r.appendJSON(append(text, ','), p.fields[0])
	}
	return append(text, ']')
}

// skip consumes a null or an empty list, for which each leaf has exactly one entry.
func (p *nodeReader) skip() {
	for _, c := range p.cursors {
		check(!c.ended && c.at.definition < c.definition, "its fields disagree about a null")
		c.advance()
	}
}

// unsafeString returns bytes as a string without copying them. This is safe because Next
// only appends to its text, and its caller does not reuse that buffer while the cells are
// in use.
func unsafeString(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
