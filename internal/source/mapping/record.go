// Package mapping turns records into tuples. It stands between the readers, which
// know formats, and whatever takes tuples.
//
// [Options] are the user's flags. A reader binds them to its [Columns], which
// gives a [Plan]. Each of its goroutines then hands every [Record] to a [Mapper]
// of its own, which adds the tuples to a [Batch]:
//
//	plan, err := options.Bind(source)
//	mapper := plan.NewMapper()
//	for record := range records {
//		err := mapper.Map(record, &batch) // an error says why the record is broken
//	}
//
// A source with a fixed list of columns binds to their [Names], and one of JSON
// documents uses [Options.BindJSON].
//
// Once its buffers have grown, mapping allocates nothing.
package mapping

import (
	"slices"
	"time"
	"unsafe"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Record is a row of a table, or an object whose fields are the columns. Only
// the cells that the plan reads need be filled, and those must be valid UTF-8.
type Record struct {
	Line   int      // what notes call it by, from 1
	Number int      // its place among a file's records, from 1; see [Plan.UsesRowNumbers]
	Cells  []string // one that is empty or absent is missing
	Types  []Type   // of the cells; one that is absent is Text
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
	Empty        // the empty text, where a source can tell that from null; only an id may be it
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

// value is a cell, or something inside one.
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

// A batch is full at whichever of these it reaches first.
const (
	fullTuples = 1 << 17
	fullBytes  = 8 << 20
)

// A Batch holds the tuples of some records, each valid as an event. Its strings
// point into the records' cells and into its own buffer, so they last until the
// reader reuses the one or resets the other.
type Batch struct {
	Members, Keys []string
	Changes       []Change // under --id or --at; see [Batch.All]
	Notes         notes.Tally
	SeenTables    SeenTables // of the mapper, after the latest change event

	text          []byte // values that were put together or cleaned
	computedBytes int    // of the values of --let, which are not in text
}

// Full reports whether it is time to hand the batch on.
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

// keep takes b.text with something appended, and returns what was appended.
func (b *Batch) keep(grown []byte) string {
	added := grown[len(b.text):]
	// An outgrown buffer lives on in its strings, so append's small steps would add up.
	if b.text = grown; cap(grown)-len(grown) < api.MaxValueBytes {
		b.text = slices.Grow(grown, len(grown)+2*api.MaxValueBytes)
	}
	return unsafe.String(unsafe.SliceData(added), len(added))
}
