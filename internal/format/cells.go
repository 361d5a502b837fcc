package format

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
)

// An escaper appends a value as a format writes it, and reports whether it got
// the formula guard.
type escaper func(dst []byte, value string) (_ []byte, guarded bool)

const slotSize = 16

// A slot is short text that is copied with one fixed-width move. Its last byte
// is a tag: the text's length, or a sign that the slot only locates the text
// in an arena.
type slot [slotSize]byte

const (
	tagIndex   = slotSize - 1
	tagLong    = slotSize
	tagGuarded = slotSize + 1
)

// newSlot holds text, which must be shorter than a slot.
func newSlot(text string) (s slot) {
	s[tagIndex] = byte(copy(s[:len(text):tagIndex], text))
	return s
}

func (s *slot) appendTo(dst []byte) []byte {
	return append(dst, s[:]...)[:len(dst)+int(s[tagIndex])]
}

func (s *slot) locate() (offset, length int) {
	return int(binary.LittleEndian.Uint64(s[:])), int(binary.LittleEndian.Uint32(s[8:]))
}

const (
	// chunkSize is the number of values escaped in one go.
	chunkSize = 4096
	// tableAfter: a table pays once there is a row for every so many values.
	tableAfter = 16
)

// cells gives the escaped text of a dictionary's values.
//
// At first it escapes a value each time it is asked, so a small answer costs
// nothing in proportion to the dictionary. Once enough rows are written, the
// lanes fill a table of all values between them, a chunk between two runs, so
// that no row waits for the whole table.
type cells struct {
	values dictionary
	escape escaper

	rows           atomic.Int64 // written without the table
	allocate       sync.Once
	claimed, built atomic.Int64 // chunks
	ready          atomic.Bool

	slots   []slot
	arenas  []arena // by chunk
	longest int
}

// An arena holds a chunk's long and guarded values. A slot's worth of padding
// follows them, so that they too can be copied by fixed-width moves.
type arena struct {
	text    []byte
	longest int
}

// newCells returns the cells of each column, shared where the values are.
func newCells(columns []dictionary, escape escaper) []*cells {
	all := make([]*cells, len(columns))
	for c, values := range columns {
		if first := slices.Index(columns, values); first < c {
			all[c] = all[first]
		} else {
			all[c] = &cells{values: values, escape: escape}
		}
	}
	return all
}

// appendValue is an escaper by id.
func (c *cells) appendValue(dst []byte, id uint32) (_ []byte, guarded bool) {
	if !c.ready.Load() {
		return c.escape(dst, c.values.Value(id))
	}
	s := &c.slots[id]
	if s[tagIndex] < tagLong {
		return s.appendTo(dst), false
	}
	offset, length := s.locate()
	return append(dst, c.arenas[id/chunkSize].text[offset:offset+length]...), s[tagIndex] == tagGuarded
}

// advance notes that more rows were written, builds a chunk of the table if
// that pays, and reports whether the table is ready.
func (c *cells) advance(rows int) bool {
	if c.ready.Load() {
		return true
	}
	bound := c.values.Bound()
	if c.rows.Add(int64(rows)) <= int64(bound/tableAfter) {
		return false
	}
	c.allocate.Do(func() {
		c.slots = make([]slot, bound)
		c.arenas = make([]arena, (bound+chunkSize-1)/chunkSize)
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
	c.longest = slotSize
	for _, a := range c.arenas {
		c.longest = max(c.longest, a.longest)
	}
	c.ready.Store(true)
	return true
}

func (c *cells) build(chunk int) {
	var a arena
	first := chunk * chunkSize
	slots := c.slots[first:min(first+chunkSize, len(c.slots))]
	for i := range slots {
		s, offset := &slots[i], len(a.text)
		var guarded bool
		a.text, guarded = c.escape(a.text, c.values.Value(uint32(first+i)))
		length := len(a.text) - offset
		if length < slotSize && !guarded {
			copy(s[:], a.text[offset:])
			s[tagIndex], a.text = byte(length), a.text[:offset]
			continue
		}
		a.longest = max(a.longest, length)
		binary.LittleEndian.PutUint64(s[:], uint64(offset))
		binary.LittleEndian.PutUint32(s[8:], uint32(length))
		s[tagIndex] = tagLong
		if guarded {
			s[tagIndex] = tagGuarded
		}
	}
	a.text = append(a.text, make([]byte, slotSize)...)
	c.arenas[chunk] = a
}

// A cellReader is one lane's access to the cells of every column.
type cellReader struct {
	columns []*cells
	ready   bool // all tables are
	rows    int  // written since the last prepare
}

// prepare is called before each stretch of rows, and reports whether all
// tables are ready.
func (r *cellReader) prepare() bool {
	if !r.ready {
		r.advance()
	}
	return r.ready
}

func (r *cellReader) advance() {
	r.ready = true
	for _, c := range r.columns {
		r.ready = c.advance(r.rows) && r.ready
	}
	r.rows = 0
}
