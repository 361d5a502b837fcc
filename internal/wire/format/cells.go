package format

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An escaper appends a value as a format writes it, and reports whether it got
// the formula guard.
type escaper func(dst []byte, value string) (_ []byte, guarded bool)

func verbatim(dst []byte, value string) (_ []byte, guarded bool) { return append(dst, value...), false }

// isPlain quickly passes most of the values that no format escapes, quotes or guards.
func isPlain(value string) bool {
	const ones, tops = 0x0101_0101_0101_0101, 0x8080_8080_8080_8080
	// A byte gets its top bit if it is at most a comma, a backslash, or not ASCII.
	odd := func(word uint64) uint64 { return word | (word - (','+1)*ones) | ((word ^ '\\'*ones) - ones) }
	var found uint64
	if b := unsafe.Slice(unsafe.StringData(value), len(value)); len(b) >= 8 {
		for found = odd(binary.LittleEndian.Uint64(b[len(b)-8:])); len(b) > 8; b = b[8:] {
			found |= odd(binary.LittleEndian.Uint64(b))
		}
	} else {
		for _, c := range b {
			found |= odd(uint64(c) * ones)
		}
	}
	return found&tops == 0 && (value == "" || !isSign(value[0]))
}

// isSign reports whether an otherwise plain value might be a formula, given its first byte.
func isSign(first byte) bool { return first == '-' || first == '=' || first == '@' }

const (
	// chunkSize is the number of values escaped in one go.
	chunkSize = 4096
	// tableAfter: a table pays once there is a row for every so many values.
	tableAfter = 16
	// A dictionary of more than largeTable values is different. A sparse answer
	// reads few of them, just after the search has, and in runs of less than
	// denseRun rows. So its table waits for several rows in longer runs for every value.
	largeTable, denseRun, rowsPerValue = 1 << 19, 8, 4
)

// cells gives the escaped text of a dictionary's values.
//
// At first it escapes a value each time it is asked, so a small answer costs
// nothing in proportion to the dictionary. Once enough rows are written, the
// lanes fill a table of all values between them, a chunk between two runs, so
// that no row waits for the whole table.
type cells struct {
	values dictionary
	side   *bihash.Side // the values, if they are a relation's
	escape escaper
	quoted bool // escape puts a plain value in quotes, and otherwise leaves it as it is

	rows           atomic.Int64 // written without the table
	allocate       sync.Once
	claimed, built atomic.Int64 // chunks
	ready          atomic.Bool

	slots []slot
	// arenas hold each chunk's long and guarded values, whose slots have their
	// offset and length.
	arenas [][]byte
}

// newCells returns the cells of each column, shared where the values are.
func newCells(columns []dictionary, escape escaper) []*cells {
	all := make([]*cells, len(columns))
	sample, _ := escape(nil, "a")
	for c, values := range columns {
		if first := slices.Index(columns, values); first < c {
			all[c] = all[first]
		} else if isIntegers(values) {
			all[c] = &cells{values: values, escape: verbatim}
		} else {
			side, _ := values.(*bihash.Side)
			all[c] = &cells{values: values, side: side, escape: escape, quoted: len(sample) > 1}
		}
	}
	return all
}

// appendValue is an escaper by id.
func (c *cells) appendValue(dst []byte, id uint32) (_ []byte, guarded bool) {
	if !c.ready.Load() {
		return c.escapeValue(dst, id)
	}
	s := &c.slots[id]
	if s[tagIndex] < tagLong {
		return s.appendTo(dst), false
	}
	return append(dst, c.long(id)...), s[tagIndex] == tagGuarded
}

// escapeValue spares a packed text its allocation: it unpacks it at the end of dst.
// Unless it is plain, it escapes it after that, and moves the result down.
func (c *cells) escapeValue(dst []byte, id uint32) (_ []byte, guarded bool) {
	if c.side == nil {
		return c.escape(dst, c.values.Value(id))
	}
	start := len(dst)
	if c.quoted {
		dst = append(dst, '"')
	}
	first := len(dst)
	dst = c.side.AppendValue(dst, id)
	end, value := len(dst), view(dst[first:])
	if isPlain(value) {
		if c.quoted {
			dst = append(dst, '"')
		}
		return dst, false
	}
	dst, guarded = c.escape(dst, value)
	return append(dst[:start], dst[end:]...), guarded
}

// read puts in t the escaped values of some ids. If all are plain, it leaves their quotes to the caller.
func (c *cells) read(t *textList, ids []uint32, spare *textList) (needsQuotes, guarded bool) {
	if t.reset(); c.side != nil {
		t.ends = slices.Grow(t.ends, len(ids))[:1+len(ids)]
		t.bytes = c.side.AppendValues(t.bytes, t.ends[1:], ids)
	} else {
		for _, id := range ids {
			t.end(append(t.bytes, c.values.Value(id)...))
		}
	}
	if t.isPlain() {
		return c.quoted, false
	}
	spare.reset()
	for i := range ids {
		text, hasGuard := c.escape(spare.bytes, t.at(i))
		spare.end(text)
		guarded = guarded || hasGuard
	}
	*t, *spare = *spare, *t
	return false, guarded
}

func (c *cells) long(id uint32) []byte {
	s := &c.slots[id]
	return c.arenas[id/chunkSize][binary.LittleEndian.Uint64(s[:]):][:binary.LittleEndian.Uint32(s[8:])]
}

// advance notes that more rows were written, builds a chunk of the table if
// that pays, and reports whether the table is ready.
func (c *cells) advance(rows, inShortRuns int) bool {
	if c.ready.Load() {
		return true
	}
	bound := c.values.Bound()
	enough := bound / tableAfter
	if bound > largeTable {
		rows, enough = rows-inShortRuns, rowsPerValue*bound
	}
	if c.rows.Add(int64(rows)) <= int64(enough) {
		return false
	}
	c.allocate.Do(func() {
		c.slots = make([]slot, bound)
		c.arenas = make([][]byte, (bound+chunkSize-1)/chunkSize)
	})
	chunks := int64(len(c.arenas))
	chunk := c.claimed.Add(1) - 1
	if chunk >= chunks {
		return false
	}
	c.build(int(chunk))
	if c.built.Add(1) < chunks {
		return false
	}
	c.ready.Store(true)
	return true
}

func (c *cells) build(chunk int) {
	var arena []byte
	first := chunk * chunkSize
	slots := c.slots[first:min(first+chunkSize, len(c.slots))]
	for i := range slots {
		s, offset := &slots[i], len(arena)
		var guarded bool
		arena, guarded = c.escapeValue(arena, uint32(first+i))
		length := len(arena) - offset
		if length < slotSize && !guarded {
			arena = pad(arena)
			*s = slot(arena[offset : offset+slotSize])
			s[tagIndex], arena = byte(length), arena[:offset]
			continue
		}
		binary.LittleEndian.PutUint64(s[:], uint64(offset))
		binary.LittleEndian.PutUint32(s[8:], uint32(length))
		s[tagIndex] = tagLong
		if guarded {
			s[tagIndex] = tagGuarded
		}
	}
	c.arenas[chunk] = arena
}

// A cellReader is one lane's access to the cells of every column.
type cellReader struct {
	queue   prefetch.Queue
	columns []*cells
	ready   bool // all tables are
	isLarge bool // one of them is
	// rows were written since the last prepare, some of them in short runs.
	rows, inShortRuns int
}

// prepare is called before each stretch of rows, and reports whether all
// tables are ready.
func (r *cellReader) prepare() bool {
	// Lanes that told each other of every few rows would fight over the counter.
	const manyRows = 1024
	if !r.ready && (!r.isLarge || r.rows >= manyRows) {
		r.advance()
	}
	return r.ready
}

func (r *cellReader) advance() {
	r.ready = true
	for _, c := range r.columns {
		r.ready = c.advance(r.rows, r.inShortRuns) && r.ready
		r.isLarge = r.isLarge || c.values.Bound() > largeTable
	}
	r.rows, r.inShortRuns = 0, 0
}

// count is told of some rows of a run that were written without the tables.
func (r *cellReader) count(run *enum.Run, rows int) {
	if r.rows += rows; len(run.IDs) < denseRun {
		r.inShortRuns += rows
	}
}

func (r *cellReader) prefetch(run *enum.Run) bool {
	// A smaller table stays in the cache, and a longer run overlaps its own misses.
	const cachedSlots, shortRun = 1 << 16, 128
	if !r.ready || len(run.IDs) == 0 || len(run.IDs) > shortRun {
		return false
	}
	slots := r.columns[bits.TrailingZeros8(run.Varying)].slots
	if len(slots) <= cachedSlots {
		return false
	}
	for _, id := range run.IDs {
		r.queue = prefetch.Append(r.queue, slots[id:][:1])
	}
	r.queue = r.queue.Fetch()
	return true
}
