package bihash

import (
	"math/bits"
	"slices"
	"unsafe"
)

// pageIDs is the number of consecutive ids that share a listPage or a textPage.
const pageIDs = 32

// A listPage holds the short posting lists of 32 consecutive ids. A list with one
// entry is stored inline in its slot, so a key with one member needs no other
// memory. The other lists lie in an arena, which is an array of ids that the garbage
// collector does not scan.
//
//	slots:  | 17 (inline) | start 0, cap 3, len 3 | empty | start 3, cap 4, len 2 | ...
//	                        |                               |
//	                        v                               v
//	arena:                  | 4  9  12                      | 7  8  .  .  | . . . . . |
//	                        0                             frozen         used     capacity
//
// The versions of a page from several epochs share one arena. The writer never
// changes a list that a view can see. It copies the list to the unused end of the
// arena, where no view looks, and records the new position in its own copy of the
// page. A write after a view therefore copies one page and one list. When the arena
// is full, repack moves the live lists to a new one.
//
// Invariants:
//   - frozen <= used < capacity, unless the page has no arena of its own yet. So even
//     an empty list starts inside the arena.
//   - The lists of one page do not overlap, and each ends at or before used.
//   - The entries below frozen may be visible to a view, and never change.
//   - No list is longer than maxShortList, which keeps all fields within their bits.
type listPage struct {
	listPageHeader
	slots [pageIDs]slot
}

type listPageHeader struct {
	arena *ID // the first entry
	owner epoch
	// These are positions in the arena, as in the diagram of listPage.
	capacity, used, frozen uint16
	// entries is the total length of the page's lists, inline ones included.
	entries uint16
}

// A slot describes the posting list of one id. It has one of two layouts:
//
//	| 0 | the only neighbour (31 bits)                 |
//	| 1 | start (15 bits) | capacity (8) | length (8)  |
//
// The length is in the lowest bits, so adding n to a slot lengthens its list by n.
type slot uint32

const (
	// inArena is the top bit of a slot. By itself it is an empty list.
	inArena slot = 1 << 31
	// maxIDs is the number of ids that fit in a slot.
	maxIDs = ID(inArena)
)

func arenaSlot(start uint16, capacity, length int) slot {
	return inArena | slot(start)<<16 | slot(capacity)<<8 | slot(length)
}

func (s slot) start() uint16 { return uint16(s >> 16 &^ (inArena >> 16)) }
func (s slot) capacity() int { return int(uint8(s >> 8)) }
func (s slot) length() int   { return int(uint8(s)) }

// emptyListPage stands in for a page that does not exist, which saves readers a
// branch. No epoch owns it, so it is never written.
var emptyListPage = &listPage{
	listPageHeader: listPageHeader{arena: new(ID), owner: 1<<64 - 1},
	slots:          [pageIDs]slot(slices.Repeat([]slot{inArena}, pageIDs)),
}

// span returns n entries of the arena. The page stores a bare pointer, because a
// slice would make every page larger. This is safe as long as start+n <= capacity
// and start lies inside the arena, which the invariants guarantee for every list.
func (p *listPage) span(start uint16, n int) []ID {
	return (*[1 << 16]ID)(unsafe.Add(unsafe.Pointer(p.arena), uintptr(start)*unsafe.Sizeof(*p.arena)))[:n:n]
}

// list returns the posting list of id.
func (p *listPage) list(id ID) []ID {
	s := &p.slots[id%pageIDs]
	if *s < inArena {
		// An inline slot is the neighbour's id, and both types are uint32.
		return (*[1]ID)(unsafe.Pointer(s))[:]
	}
	return p.span(s.start(), s.length())
}

// locate is like list, but does not branch on the layout of the slot. That branch
// cannot be predicted in a relation where only some ids are shared.
func (p *listPage) locate(id ID) (first *ID, length int) {
	s := &p.slots[id%pageIDs]
	isInArena := int(*s >> 31) // 0 or 1, so -isInArena is a mask
	// For an inline list the offset is masked to 0, and the result is the slot itself.
	// Otherwise the result is the start of a list, which lies inside the arena.
	bases := [2]unsafe.Pointer{unsafe.Pointer(s), unsafe.Pointer(p.arena)}
	return (*ID)(unsafe.Add(bases[isInArena], int(s.start())*4&-isInArena)), 1 + (s.length()-1)&-isInArena
}

// writableCapacity returns the length that a list can reach without moving. It is
// 0 for a list that is inline or that a view can see. The page must be owned.
func (p *listPage) writableCapacity(s slot) int {
	if s < inArena || s.start() < p.frozen {
		return 0
	}
	return s.capacity()
}

// clone returns an owned copy of the page. It shares the arena, and all of the
// present lists are frozen.
func (p *listPage) clone(now epoch) *listPage {
	next := *p
	next.owner, next.frozen = now, p.used
	return &next
}

// put gives an ascending list to an id whose list is empty. The page must be owned.
func (p *listPage) put(id ID, list []ID) {
	s := &p.slots[id%pageIDs]
	p.entries += uint16(len(list))
	capacity := p.writableCapacity(*s)
	if len(list) == 1 && capacity == 0 {
		*s = slot(list[0])
		return
	}
	if capacity < len(list) {
		p.reserve(id, len(list))
	}
	copy(p.span(s.start(), len(list)), list)
	*s += slot(len(list))
}

// reserve makes the list of id writable, with at least the given capacity. That must
// be at least the list's length and its writable capacity. The page must be owned.
func (p *listPage) reserve(id ID, capacity int) {
	s := &p.slots[id%pageIDs]
	if int(p.used)+capacity-p.writableCapacity(*s) >= int(p.capacity) {
		p.repack(capacity)
		if p.writableCapacity(*s) >= capacity {
			return
		}
	}
	list, oldCapacity := p.list(id), p.writableCapacity(*s)
	start, growth := s.start(), uint16(capacity-oldCapacity)
	if oldCapacity == 0 {
		// Move the list to the unused end of the arena.
		start = p.used
		copy(p.span(start, capacity), list)
	} else if end := start + uint16(oldCapacity); end < p.used {
		// Grow the list in place. It is not frozen, so neither are the lists after
		// it, and they can be moved up.
		later := p.span(end, int(p.used-end+growth))
		copy(later[growth:], later)
		p.shiftStarts(end, growth)
	}
	*s = arenaSlot(start, capacity, len(list))
	p.used += growth
}

// shiftStarts increases the start of every list in the arena that starts at or after the
// position from. The argument by is the increase. It handles two slots in each 64-bit
// word, without a branch.
func (p *listPage) shiftStarts(from, by uint16) {
	const bothSlots, topBits = 1<<32 | 1, uint64(inArena)<<32 | uint64(inArena)
	// The two arrays have the same size and no pointers, and the header keeps slots
	// aligned to a machine word.
	words := (*[pageIDs / 2]uint64)(unsafe.Pointer(&p.slots))
	threshold := uint64(from) << 16 * bothSlots
	for i, word := range words {
		// Subtracting the threshold borrows the top bit of a slot with a lower start.
		// An inline slot has no top bit to begin with.
		selected := ((word | topBits) - threshold) & word & topBits
		words[i] = word + selected>>15*uint64(by) // Bit 31 becomes bit 16, the unit of start.
	}
}

// withHeadroom returns the capacity for a list that is likely to grow.
func withHeadroom(length int) int { return length + 1 + length/3 }

// isMostlyEmpty reports whether the arena is so much larger than its lists that it
// should be replaced.
func (p *listPage) isMostlyEmpty() bool { return int(p.capacity) > 4*(int(p.entries)+8) }

// repack moves the lists to a new arena, without gaps, and leaves at least extra
// entries unused. Lists of one entry become inline. The page must be owned.
func (p *listPage) repack(extra int) {
	// If lists are growing and no view has been taken, each list gets headroom, so
	// that its next insert does not have to move the others.
	isGrowing := extra > 0 && p.frozen == 0
	capacityFor := func(length int) int {
		if isGrowing && length > 1 {
			return withHeadroom(length)
		}
		return length
	}
	var occupied uint32 // has a bit for each slot above inArena, that is, each list that takes arena space
	for i, s := range &p.slots {
		occupied |= uint32((uint64(inArena)-uint64(s))>>63) << (uint(i) % 32)
	}
	needed, garbage := 0, int(p.used)
	for rest := occupied; rest != 0; rest &= rest - 1 {
		s := p.slots[bits.TrailingZeros32(rest)%pageIDs]
		needed += capacityFor(s.length())
		garbage -= s.capacity()
	}
	// An arena that filled up with the old copies of moved lists is likely to do so
	// again, so the new one gets more free space.
	free := min(max(needed/3, 2*garbage), needed)
	// Grow rounds the capacity up to the allocator's size class, which costs nothing.
	arena := slices.Grow([]ID(nil), needed+free+extra+1)
	for ; occupied != 0; occupied &= occupied - 1 {
		s := &p.slots[bits.TrailingZeros32(occupied)%pageIDs]
		switch list := p.span(s.start(), s.length()); len(list) {
		case 0:
			*s = inArena
		case 1:
			*s = slot(list[0])
		default:
			start, capacity := len(arena), capacityFor(len(list))
			*s = arenaSlot(uint16(start), capacity, len(list))
			arena = append(arena, list...)[:start+capacity]
		}
	}
	p.arena = unsafe.SliceData(arena) // This pointer keeps the whole array alive.
	p.capacity, p.used, p.frozen = uint16(cap(arena)), uint16(len(arena)), 0
}
