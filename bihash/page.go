package bihash

import (
	"slices"
	"unsafe"
)

const (
	pageBits = 4
	pageRows = 1 << pageBits
)

// A page packs the short rows of 16 neighbouring ids end to end. The items
// follow this header in one allocation without pointers, so a row costs two
// bytes of overhead, its offsets and items are neighbours in memory, and the
// garbage collector has nothing to scan.
type page[T byte | ID] struct {
	owner    epoch
	capacity uint16
	_        [2]uint16 // aligns starts[1:] for shift
	starts   [pageRows + 1]uint16
}

// newPage returns an empty page with room for at least the given items, of
// which there must be one.
func newPage[T byte | ID](now epoch, items int) *page[T] {
	const word = int(unsafe.Sizeof(uint64(0)))
	header, item := int(unsafe.Sizeof(page[T]{})), int(unsafe.Sizeof(T(0)))
	// Grow rounds up to the allocator's size class, which is free room.
	block := slices.Grow([]uint64(nil), (header+items*item+word-1)/word)
	p := (*page[T])(unsafe.Pointer(unsafe.SliceData(block)))
	p.owner, p.capacity = now, uint16((cap(block)*word-header)/item)
	return p
}

func (p *page[T]) span(from, to uint16) []T {
	return (*[1 << 16]T)(unsafe.Add(unsafe.Pointer(p), unsafe.Sizeof(*p)))[from:to:to]
}

// row returns id's items. A nil page has none.
func (p *page[T]) row(id ID) []T {
	if p == nil {
		return nil
	}
	return p.span(p.starts[id%pageRows], p.starts[id%pageRows+1])
}

func (p *page[T]) used() uint16 { return p.starts[pageRows] }

// spareItems is an amount of room that is not worth a copy.
const spareItems = 24

// suits reports whether the writer may change the page by growth items where
// it is, which must leave it neither too full nor mostly empty.
func (p *page[T]) suits(now epoch, growth int) bool {
	if p == nil || p.owner != now {
		return false
	}
	used, room := int(p.used())+growth, int(p.capacity)
	return used <= room && room <= 3*(used+spareItems)
}

// refit returns a copy of the page with room for growth more items.
func (p *page[T]) refit(now epoch, growth int) *page[T] {
	if p == nil {
		return newPage[T](now, growth)
	}
	room := int(p.used()) + max(growth, 0)
	if p.owner == now {
		// A page that was written before in this epoch is likely to be again.
		room += room/2 + spareItems
	}
	fresh := newPage[T](now, room)
	fresh.starts = p.starts
	copy(fresh.span(0, p.used()), p.span(0, p.used()))
	return fresh
}

// ends is starts[1:] as words, so that one addition moves four of them.
type ends [pageRows / 4]uint64

// onesFrom has, for each row, a 1 in its own end and in each later one.
var onesFrom = func() (table [pageRows]ends) {
	for row := range table {
		for later := row; later < pageRows; later++ {
			(*[pageRows]uint16)(unsafe.Pointer(&table[row]))[later] = 1
		}
	}
	return table
}()

// shift lengthens id's row. A loop over the later rows would end in a branch that
// cannot be predicted.
func (p *page[T]) shift(id ID, growth int) {
	e, ones, by := (*ends)(unsafe.Pointer(&p.starts[1])), &onesFrom[id%pageRows], uint64(growth)
	e[0] += ones[0] * by
	e[1] += ones[1] * by
	e[2] += ones[2] * by
	e[3] += ones[3] * by
}
