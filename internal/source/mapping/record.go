package mapping

import (
	"slices"
	"time"
	"unsafe"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Record is a row of a table, or an object whose fields are the columns. Only the
// cells that the plan reads have to be filled in, and those must be valid UTF-8.
type Record struct {
	Line   int      // the number that identifies it in errors and notes, from 1
	Number int      // its place among a file's records, from 1; see [Plan.UsesRowNumbers]
	Cells  []string // by column; an empty or absent cell is a missing value
	Types  []Type   // by column; an absent type is Text
	// Times holds the exact times of a workbook's date cells, whose text may show only
	// part of them. For any other cell, the time is zero or absent.
	Times []time.Time
}

// Type says what a cell's text stands for.
type Type uint8

// The types. A number, a time or a UUID is Text.
const (
	Text    Type = iota
	Boolean      // true or false
	List         // a JSON array
	Object       // a JSON object
	Empty        // an empty string that the source can tell from null; it is missing, except in an id
)

// TypeOf returns the type of a cell that holds a JSON value.
func TypeOf(kind jsonscan.Kind) Type {
	switch kind {
	case jsonscan.Boolean:
		return Boolean
	case jsonscan.Array:
		return List
	case jsonscan.Object:
		return Object
	}
	return Text
}

// A value is a cell, or a field or an element inside a cell.
type value struct {
	text string
	typ  Type
}

func (r *Record) value(column int) (v value) {
	if column < len(r.Cells) {
		v.text = r.Cells[column]
	}
	if column < len(r.Types) {
		v.typ = r.Types[column]
	}
	return v
}

// A batch is full when it reaches either of these sizes.
const (
	fullTuples = 1 << 17
	fullBytes  = 8 << 20
)

// A Batch holds the tuples of some records. Each tuple is valid as an insert event.
//
// The strings point into the records' cells and into the batch's own buffer. They are
// valid only until the reader reuses those cells or resets the batch.
type Batch struct {
	Members, Keys []string
	Changes       []Change // under --id or --at; see [Batch.All]
	Notes         notes.Tally
	SeenTables    SeenTables // the mapper's SeenTables after the latest change event

	text          []byte // the buffer for values that were assembled or cleaned
	computedBytes int    // the size of the --let values, which are not stored in text
}

// Full reports whether the batch is large enough to be delivered.
func (b *Batch) Full() bool {
	return max(len(b.Members), len(b.Changes)) >= fullTuples || len(b.text)+b.computedBytes >= fullBytes
}

// Reset empties the batch, and keeps its memory.
func (b *Batch) Reset() {
	b.Members, b.Keys, b.Changes, b.text = b.Members[:0], b.Keys[:0], b.Changes[:0], b.text[:0]
	b.computedBytes = 0
	b.Notes.Reset()
}

func (b *Batch) add(member, key string) {
	b.Members, b.Keys = append(b.Members, member), append(b.Keys, key)
}

// keep makes grown the batch's buffer, and returns the new text at its end. grown must
// be b.text with that text appended.
func (b *Batch) keep(grown []byte) string {
	added := grown[len(b.text):]
	b.text = grown
	// Earlier strings keep each outgrown buffer alive. Doubling it, instead of letting
	// append grow it by a quarter, limits the memory that those buffers hold.
	if cap(grown)-len(grown) < api.MaxValueBytes {
		b.text = slices.Grow(grown, len(grown)+2*api.MaxValueBytes)
	}
	// This is safe because the buffer is only appended to until Reset. Map also truncates
	// it, but only by the text of a broken record, whose tuples it removes as well.
	return unsafe.String(unsafe.SliceData(added), len(added))
}
