package bihash

import (
	"slices"
	"unsafe"
)

const (
	pageBits = 4
	pageRows = 1 << pageBits
)

// A page finds the short rows of 16 neighbouring ids, which lie in one block of
// items without pointers.
//
// Pages of several epochs share a block. The writer never changes a row that a
// view can see: it moves the row to the block's unused end, and records that in
// a page of its own. So a write after a view copies a page and one row.
//
// No row has room for more than 255 items, and a block is about twice its rows,
// which keeps every start below the 2¹⁵ that shift needs.
type page[T byte | ID] struct {
	block  *T
	starts [pageRows]uint16
	sizes  [pageRows]uint8
	// rooms are the sizes that rows may reach where they are. Only rows that
	// were placed in the owner's epoch have any.
	rooms [pageRows]uint8
	owner epoch
	// Of the block's capacity, the first used items are taken, and live ones
	// are in a row.
	capacity, used, live uint16
}

func (p *page[T]) items(start uint16, n int) []T {
	return (*[1 << 16]T)(unsafe.Add(unsafe.Pointer(p.block), uintptr(start)*unsafe.Sizeof(*p.block)))[:n:n]
}

// row returns id's items. A nil page has none.
func (p *page[T]) row(id ID) []T {
	if p == nil {
		return nil
	}
	return p.items(p.starts[id%pageRows], int(p.sizes[id%pageRows]))
}

// fits reports whether the writer may put size items in id's row where it is.
func (p *page[T]) fits(now epoch, id ID, size int) bool {
	return p != nil && p.owner == now && size <= int(p.rooms[id%pageRows])
}

func (p *page[T]) setSize(id ID, size int) {
	p.live += uint16(size) - uint16(p.sizes[id%pageRows])
	p.sizes[id%pageRows] = uint8(size)
}

// successor returns a page with the same rows, of which it may change none.
func (p *page[T]) successor(now epoch) *page[T] {
	return &page[T]{
		block: p.block, starts: p.starts, sizes: p.sizes,
		owner: now, capacity: p.capacity, used: p.used, live: p.live,
	}
}

// widen gives id's row, in a page that the writer owns, a room that must be at
// least its size and its present room.
func (p *page[T]) widen(id ID, room int) {
	r := id % pageRows
	// One item stays unused, so that even an empty row starts inside the block.
	if int(p.used)+room-int(p.rooms[r]) >= int(p.capacity) {
		p.repack(2 * (int(p.live) + room - int(p.sizes[r])))
	}
	growth := uint16(room) - uint16(p.rooms[r])
	if p.rooms[r] == 0 {
		copy(p.items(p.used, room), p.row(id))
		p.starts[r] = p.used
	} else if end := p.starts[r] + uint16(p.rooms[r]); end < p.used {
		// Whatever follows a row of this epoch is of this epoch too.
		later := p.items(end, int(p.used-end+growth))
		copy(later[growth:], later)
		p.shift(end, growth)
	}
	p.rooms[r] = uint8(room)
	p.used += growth
}

// shift adds to each start of at least from, four at a time and without a branch.
func (p *page[T]) shift(from, by uint16) {
	const ones = 0x0001_0001_0001_0001
	words := (*[pageRows / 4]uint64)(unsafe.Pointer(&p.starts))
	bias := uint64(1<<15-from) * ones // carries into the top bit of such a start
	for i, word := range words {
		words[i] = word + (word+bias)>>15&ones*uint64(by)
	}
}

// spareItems is an amount of room that is not worth a copy.
const spareItems = 32

func (p *page[T]) isMostlyEmpty() bool { return int(p.capacity) > 8*(int(p.live)+spareItems) }

// repack moves the rows end to end into a new block, with room for at least
// the given number of items.
func (p *page[T]) repack(room int) {
	// Grow rounds up to the allocator's size class, which is free room.
	block := slices.Grow([]T(nil), room+spareItems)
	for r, size := range p.sizes {
		start := uint16(len(block))
		if size > 0 {
			block = append(block, p.row(ID(r))...)
		}
		p.starts[r] = start
	}
	p.block, p.rooms = unsafe.SliceData(block), p.sizes
	p.capacity, p.used = uint16(cap(block)), p.live
}
