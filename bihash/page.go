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

// newPage returns an empty page with room for at least the given items.
func newPage[T byte | ID](now epoch, items int) *page[T] {
	const word = int(unsafe.Sizeof(uint64(0)))
	header, item := int(unsafe.Sizeof(page[T]{})), int(unsafe.Sizeof(T(0)))
	// Grow rounds up to the allocator's size class, which is free room. One
	// spare item keeps the pointer to an empty last row inside the page.
	block := slices.Grow([]uint64(nil), (header+(items+1)*item+word-1)/word)
	p := (*page[T])(unsafe.Pointer(unsafe.SliceData(block)))
	p.owner, p.capacity = now, uint16((cap(block)*word-header)/item-1)
	return p
}

func (p *page[T]) span(from, to uint16) []T {
	first := unsafe.Add(unsafe.Pointer(p), unsafe.Sizeof(*p)+uintptr(from)*unsafe.Sizeof(T(0)))
	return unsafe.Slice((*T)(first), to-from)
}

func (p *page[T]) row(id ID) []T { return p.span(p.starts[id%pageRows], p.starts[id%pageRows+1]) }

func (p *page[T]) used() int { return int(p.starts[pageRows]) }

// splice replaces drop items at position at of id's row with add. It returns
// the page that holds the result: p itself if it is owned and fits, nil if
// nothing is left.
func (p *page[T]) splice(now epoch, id ID, at, drop int, add []T) *page[T] {
	if p == nil {
		p = newPage[T](now, len(add))
	}
	growth := len(add) - drop
	used := p.used() + growth
	if used == 0 {
		return nil
	}
	at += int(p.starts[id%pageRows])
	old := p.span(0, p.starts[pageRows])
	const spare = 24 // items that are not worth a copy
	if room := int(p.capacity); p.owner != now || used > room || 3*(used+spare) < room {
		slack := 0
		if p.owner == now {
			slack = used/2 + spare
		}
		fresh := newPage[T](now, used+slack)
		fresh.starts = p.starts
		copy(fresh.span(0, uint16(at)), old)
		p = fresh
	}
	items := p.span(0, uint16(used))
	if tail := old[at+drop:]; len(tail) > 0 {
		copy(items[at+len(add):], tail)
	}
	if len(add) == 1 {
		items[at] = add[0]
	} else if len(add) > 1 {
		copy(items[at:], add)
	}
	p.shift(id%pageRows, growth)
	return p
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

// shift lengthens a row. A loop over the later rows would end in a branch that
// cannot be predicted.
func (p *page[T]) shift(row ID, growth int) {
	e, ones := (*ends)(unsafe.Pointer(&p.starts[1])), &onesFrom[row]
	for i := range e {
		e[i] += ones[i] * uint64(growth)
	}
}
