package bihash

import (
	"math/bits"
	"slices"
	"unsafe"
)

// pageIDs is the number of neighbouring ids whose sets, or texts, share a page.
const pageIDs = 32

// A page finds the short sets of 32 neighbouring ids. A set of one lies in its
// slot, so a private key costs nothing more. The others are rows in one block.
//
// Pages of several epochs share a block. The writer never changes a row that a
// view can see: it moves the row to the block's unused end, and records that in
// a page of its own. So a write after a view copies a page and one row.
type page struct {
	pageHead
	slots [pageIDs]slot
}

type pageHead struct {
	block *ID
	owner epoch
	// Of the block's capacity, the first used ids are taken, and views can see
	// the first frozen ones.
	capacity, used, frozen uint16
	// size adds up the sizes of the sets.
	size uint16
}

// A slot is either the only id of a set, or else has its top bit set above 15
// bits of a row's start, 8 of the room that the row may grow in, and 8 of its size.
type slot uint32

const (
	isRow slot = 1 << 31
	// maxIDs is the number of ids that a slot can tell from a row.
	maxIDs = ID(isRow)
)

func rowAt(start uint16, room, size int) slot {
	return isRow | slot(start)<<16 | slot(room)<<8 | slot(size)
}

func (s slot) start() uint16 { return uint16(s >> 16 &^ (isRow >> 16)) }
func (s slot) room() int     { return int(uint8(s >> 8)) }
func (s slot) size() int     { return int(uint8(s)) }

// noSets stands in for an absent page, which spares readers a branch. No epoch owns it.
var noSets = &page{
	pageHead: pageHead{block: new(ID), owner: 1<<64 - 1},
	slots:    [pageIDs]slot(slices.Repeat([]slot{isRow}, pageIDs)),
}

func (p *page) ids(start uint16, n int) []ID {
	return (*[1 << 16]ID)(unsafe.Add(unsafe.Pointer(p.block), uintptr(start)*unsafe.Sizeof(*p.block)))[:n:n]
}

// set returns id's neighbours.
func (p *page) set(id ID) []ID {
	s := &p.slots[id%pageIDs]
	if *s < isRow {
		return (*[1]ID)(unsafe.Pointer(s))[:]
	}
	return p.ids(s.start(), s.size())
}

// locate is set without a branch, which could not be predicted where some ids are shared.
func (p *page) locate(id ID) (first *ID, size int) {
	s := &p.slots[id%pageIDs]
	row := int(*s >> 31) // 0 or 1
	starts := [2]unsafe.Pointer{unsafe.Pointer(s), unsafe.Pointer(p.block)}
	return (*ID)(unsafe.Add(starts[row], int(s.start())*4&-row)), 1 + (s.size()-1)&-row
}

// room returns the size that a slot's row may reach where it is, in an owned page.
func (p *page) room(s slot) int {
	if s < isRow || s.start() < p.frozen {
		return 0
	}
	return s.room()
}

// successor returns a page with the same sets, of whose rows it may change none.
func (p *page) successor(now epoch) *page {
	next := *p
	next.owner, next.frozen = now, p.used
	return &next
}

// put gives ascending neighbours to an id that has none, in an owned page.
func (p *page) put(id ID, set []ID, slack slack) {
	s := &p.slots[id%pageIDs]
	p.size += uint16(len(set))
	if room := p.room(*s); len(set) == 1 && room == 0 {
		*s = slot(set[0])
		return
	} else if room < len(set) {
		p.widen(id, len(set), slack)
	}
	copy(p.ids(s.start(), len(set)), set)
	*s += slot(len(set))
}

// widen makes id's set a row that the writer may change. The page is owned, and
// the room is at least the set's size and its present room.
func (p *page) widen(id ID, room int, slack slack) {
	s := &p.slots[id%pageIDs]
	// One place stays unused, so that even an empty row starts inside the block.
	if int(p.used)+room-p.room(*s) >= int(p.capacity) {
		if p.repack(room, slack); p.room(*s) >= room {
			return
		}
	}
	set, had := p.set(id), p.room(*s)
	start, growth := s.start(), uint16(room-had)
	if had == 0 {
		start = p.used
		copy(p.ids(start, room), set)
	} else if end := start + uint16(had); end < p.used {
		// Whatever follows a row of this epoch is of this epoch too.
		later := p.ids(end, int(p.used-end+growth))
		copy(later[growth:], later)
		p.shift(end, growth)
	}
	*s = rowAt(start, room, len(set))
	p.used += growth
}

// shift adds to each start of at least from, two at a time and without a branch.
func (p *page) shift(from, by uint16) {
	const ones, tops = 1<<32 | 1, uint64(isRow)<<32 | uint64(isRow)
	words := (*[pageIDs / 2]uint64)(unsafe.Pointer(&p.slots))
	least := uint64(from) << 16 * ones // borrows the top bit of a lower start
	for i, word := range words {
		words[i] = word + ((word|tops)-least)&word&tops>>15*uint64(by)
	}
}

// roomy returns the room for a row that is likely to grow.
func roomy(size int) int { return size + 1 + size/3 }

// A slack is the largest multiple of its sets' size that a block may keep.
type slack int

// In a small relation, memory is worth less than the copying that it spares.
const tight, loose slack = 4, 16

func (p *page) isMostlyEmpty(s slack) bool { return int(p.capacity) > int(s)*(int(p.size)+8) }

// repack moves the rows end to end into a new block, with room for more ids at least.
func (p *page) repack(more int, s slack) {
	// Where rows grow and no view is taken, each gets room that spares it moving the others.
	isGrowing := more > 0 && p.frozen == 0
	roomFor := func(size int) int {
		if isGrowing && size > 1 {
			return roomy(size)
		}
		return size
	}
	var rows uint32 // the places of those that have any room
	for i, s := range &p.slots {
		rows |= uint32((uint64(isRow)-uint64(s))>>63) << (uint(i) % 32)
	}
	inRows, left := 0, int(p.used)
	for rest := rows; rest != 0; rest &= rest - 1 {
		row := p.slots[bits.TrailingZeros32(rest)%pageIDs]
		inRows, left = inRows+roomFor(row.size()), left-row.room()
	}
	// A block that filled up with what moved rows left behind will do so again.
	spare := min(max(inRows/3, 2*left), inRows)
	if s == loose {
		spare = inRows + pageIDs
	}
	// Grow rounds up to the allocator's size class, which is free room.
	block := slices.Grow([]ID(nil), inRows+spare+more+1)
	for ; rows != 0; rows &= rows - 1 {
		row := &p.slots[bits.TrailingZeros32(rows)%pageIDs]
		switch set := p.ids(row.start(), row.size()); len(set) {
		case 0:
			*row = isRow
		case 1:
			*row = slot(set[0])
		default:
			start, room := len(block), roomFor(len(set))
			*row, block = rowAt(uint16(start), room, len(set)), append(block, set...)[:start+room]
		}
	}
	p.block, p.capacity, p.used, p.frozen = unsafe.SliceData(block), uint16(cap(block)), uint16(len(block)), 0
}
