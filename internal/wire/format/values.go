package format

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

const (
	// chunkSize is the number of values that a lane adds to a table at a time.
	chunkSize = 4096

	// The table of a small dictionary is built once one row has been written for every
	// valuesPerRow values.
	valuesPerRow = 16

	// The table of a large dictionary does not fit in the CPU cache. A sparse answer
	// gains nothing from it, because it reads few values, and the search has just read
	// them too. So that table is built only after rowsPerValue rows for each value,
	// counting only the runs of at least denseRun rows.
	rowsPerValue, denseRun = 4, 8
)

// escapedValues provides the escaped text of each value of a dictionary. All lanes of an
// answer share it.
//
// At first it escapes a value each time it is needed, so the cost of a small answer
// does not depend on the size of the dictionary. Once enough rows have been written,
// the lanes build a table of all escaped values. Each builds one chunk at a time
// between two runs, so no row has to wait for the whole table.
type escapedValues struct {
	values dictionary
	side   *bihash.Side // the same as values if they belong to a relation, and otherwise nil
	escape escaper
	// quotesPlain is set if escape puts a plain value in quotes, as JSON does. If it is
	// not set, escape leaves a plain value as it is.
	quotesPlain bool
	isLarge     bool // the table would not fit in the CPU cache

	rows           atomic.Int64 // the rows that were written without the table
	allocate       sync.Once
	claimed, built atomic.Int64 // the chunks that lanes have started and finished
	ready          atomic.Bool  // The table is complete. Until then, nobody may read it.

	// slots is the table, indexed by id. A value that is too long for a slot, or that is
	// guarded, lies in the arena of its chunk. Its slot then holds the offset in the
	// first eight bytes and the length in the next four.
	slots  []slot
	arenas [][]byte
}

// newEscapedValues returns the values of each column. Columns with the same dictionary
// share them.
func newEscapedValues(columns []dictionary, escape escaper) []*escapedValues {
	all := make([]*escapedValues, len(columns))
	sample, _ := escape(nil, "a")
	for c, values := range columns {
		if first := slices.Index(columns, values); first < c {
			all[c] = all[first]
			continue
		}
		v := &escapedValues{values: values, escape: verbatim, isLarge: values.Bound() > tuning.CachedEscapedValues}
		if !isIntegers(values) {
			v.side, _ = values.(*bihash.Side)
			v.escape, v.quotesPlain = escape, len(sample) > 1
		}
		all[c] = v
	}
	return all
}

// appendValue appends the escaped value of id, from the table if that is ready.
func (v *escapedValues) appendValue(dst []byte, id uint32) (_ []byte, guarded bool) {
	if !v.ready.Load() {
		return v.escapeValue(dst, id)
	}
	s := &v.slots[id]
	if s[tagIndex] < tagLong {
		return s.appendTo(dst), false
	}
	return append(dst, v.fromArena(id)...), s[tagIndex] == tagGuarded
}

// escapeValue is like appendValue, but does not use the table. To avoid an allocation, it
// unpacks the value directly into dst. If the value is not plain, it then appends the
// escaped form after it, and moves that down over the original.
func (v *escapedValues) escapeValue(dst []byte, id uint32) (_ []byte, guarded bool) {
	if v.side == nil {
		return v.escape(dst, v.values.Value(id))
	}
	start := len(dst)
	if v.quotesPlain {
		dst = append(dst, '"')
	}
	first := len(dst)
	dst = v.side.AppendValue(dst, id)
	end, value := len(dst), asString(dst[first:])
	if isPlain(value) {
		if v.quotesPlain {
			dst = append(dst, '"')
		}
		return dst, false
	}
	dst, guarded = v.escape(dst, value)
	return append(dst[:start], dst[end:]...), guarded
}

// escapeAll sets list to the escaped values of some ids, without using the table. If
// all of them are plain, it leaves out their quotes, and needsQuotes tells the caller
// whether to add them.
func (v *escapedValues) escapeAll(list *textList, ids []uint32, scratch *textList) (needsQuotes, guarded bool) {
	list.reset()
	if v.side != nil {
		list.ends = slices.Grow(list.ends, len(ids))[:1+len(ids)]
		list.bytes = v.side.AppendValues(list.bytes, list.ends[1:], ids)
	} else {
		for _, id := range ids {
			list.finish(append(list.bytes, v.values.Value(id)...))
		}
	}
	if list.allPlain() {
		return v.quotesPlain, false
	}
	scratch.reset()
	for i := range ids {
		text, hasGuard := v.escape(scratch.bytes, list.at(i))
		scratch.finish(text)
		guarded = guarded || hasGuard
	}
	*list, *scratch = *scratch, *list
	return false, guarded
}

// fromArena returns the escaped value of an id whose slot has tagLong or tagGuarded.
func (v *escapedValues) fromArena(id uint32) []byte {
	s := &v.slots[id]
	offset, length := binary.LittleEndian.Uint64(s[:]), binary.LittleEndian.Uint32(s[8:])
	return v.arenas[id/chunkSize][offset:][:length]
}

// advance records that more rows were written. inShortRuns is how many of them were in
// runs of fewer than denseRun rows. If the table is now worth building, it builds one
// chunk. It reports whether the table is ready.
func (v *escapedValues) advance(rows, inShortRuns int) bool {
	if v.ready.Load() {
		return true
	}
	bound := v.values.Bound()
	threshold := bound / valuesPerRow
	if v.isLarge {
		rows -= inShortRuns
		threshold = rowsPerValue * bound
	}
	total := v.rows.Add(int64(rows))
	if total <= int64(threshold) {
		return false
	}
	v.allocate.Do(func() {
		v.slots = make([]slot, bound)
		v.arenas = make([][]byte, (bound+chunkSize-1)/chunkSize)
	})
	chunks := int64(len(v.arenas))
	chunk := v.claimed.Add(1) - 1
	if chunk >= chunks {
		return false
	}
	v.buildChunk(int(chunk))
	built := v.built.Add(1)
	if built < chunks {
		return false
	}
	v.ready.Store(true)
	return true
}

func (v *escapedValues) buildChunk(chunk int) {
	var arena []byte
	first := chunk * chunkSize
	slots := v.slots[first:min(first+chunkSize, len(v.slots))]
	for i := range slots {
		s, offset := &slots[i], len(arena)
		var guarded bool
		arena, guarded = v.escapeValue(arena, uint32(first+i))
		length := len(arena) - offset
		if length < slotSize && !guarded {
			// Move the value from the end of the arena into its slot.
			arena = pad(arena)
			*s = slot(arena[offset : offset+slotSize])
			s[tagIndex] = byte(length)
			arena = arena[:offset]
			continue
		}
		binary.LittleEndian.PutUint64(s[:], uint64(offset))
		binary.LittleEndian.PutUint32(s[8:], uint32(length))
		s[tagIndex] = tagLong
		if guarded {
			s[tagIndex] = tagGuarded
		}
	}
	v.arenas[chunk] = arena
}

// A valueReader is one lane's access to the escaped values of all columns.
type valueReader struct {
	columns  []*escapedValues
	ready    bool // all tables are ready
	anyLarge bool // some dictionary is large
	// These count the rows that this lane has not yet reported to the columns.
	rows, inShortRuns int
}

// prepare must be called before each batch of rows. It does this lane's share of
// building the tables, and reports whether all of them are ready.
func (r *valueReader) prepare() bool {
	// Reporting every few rows would make the lanes contend for the shared counter.
	const rowsPerReport = 1024
	if !r.ready && (!r.anyLarge || r.rows >= rowsPerReport) {
		r.report()
	}
	return r.ready
}

func (r *valueReader) report() {
	r.ready = true
	for _, column := range r.columns {
		ready := column.advance(r.rows, r.inShortRuns)
		r.ready = r.ready && ready
		r.anyLarge = r.anyLarge || column.isLarge
	}
	r.rows, r.inShortRuns = 0, 0
}

// count records that some rows of a run were written without the tables.
func (r *valueReader) count(run *enum.Run, rows int) {
	r.rows += rows
	if len(run.IDs) < denseRun {
		r.inShortRuns += rows
	}
}
