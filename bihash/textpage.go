package bihash

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// maxShortText is the size of the largest value in a textPage. With 32 such values,
// the offsets still fit in their 13 bits.
const maxShortText = 1<<(16-pack.FormBits)/pageIDs - 1

// A textPage holds the values of 32 consecutive ids. The struct is only the header
// of a larger allocation, in which the bytes of the values follow without gaps:
//
//	| owner | capacity | ends[0] ... ends[32] | value 0 | value 1 | ... | value 31 | unused |
//	                                          0         end(1)    end(2)           end(32)  capacity
//
// ends[i+1] is the offset at which value i ends, shifted left by pack.FormBits, plus
// the value's form. So value i is the bytes from end(i) to end(i+1), and an unused
// id has an empty value. A write after a view copies the whole page.
//
// The unsafe code in this file relies on these invariants:
//   - The allocation has textsOffset + capacity bytes and contains no pointers.
//   - 0 = end(0) <= end(1) <= ... <= end(32) <= capacity.
//   - The header is longer than tailSize, so a read that starts up to tailSize bytes
//     before a value stays inside the allocation.
//   - No pointer just past the allocation is ever formed. It would point to the next
//     object on the heap, and keep that alive.
type textPage struct {
	owner    epoch
	capacity uint16
	_        [2]uint16 // aligns ends[1] to eight bytes
	ends     [pageIDs + 1]uint16
}

// textsOffset is the position of the first value in the allocation.
const textsOffset = unsafe.Sizeof(textPage{})

// emptyTextPage stands in for a page that does not exist, which saves readers a
// branch. It is never written.
var emptyTextPage = new(textPage)

// laterEnds[i] is what must be added to ends[1:] to move all values after the i-th
// up by one byte.
var laterEnds = func() *[pageIDs][pageIDs]uint16 {
	increments := new([pageIDs][pageIDs]uint16)
	for i := range increments {
		for later := i + 1; later < pageIDs; later++ {
			increments[i][later] = 1 << pack.FormBits
		}
	}
	return increments
}()

// bounds returns the two entries of ends before and after the value of id. Slicing
// p.ends would check p for nil with a load from another cache line. The pointer is
// valid because p is never nil, and ends has one more entry than there are ids.
func (p *textPage) bounds(id ID) *[2]uint16 {
	return (*[2]uint16)(unsafe.Add(unsafe.Pointer(p), unsafe.Offsetof(p.ends)+2*uintptr(id%pageIDs)))
}

// end returns the offset at which the first i values end.
func (p *textPage) end(i ID) int { return int(p.ends[i] >> pack.FormBits) }

// byteAt returns the address of a byte. It lies inside the allocation for offsets
// from -tailSize to capacity-1.
func (p *textPage) byteAt(offset int) *byte {
	return (*byte)(unsafe.Add(unsafe.Pointer(p), int(textsOffset)+offset))
}

// bytes returns the bytes between two offsets, which must not exceed the capacity.
func (p *textPage) bytes(from, to int) []byte {
	if from == to {
		return nil // from may be just past the allocation.
	}
	return (*[1 << 16]byte)(unsafe.Pointer(p.byteAt(from)))[: to-from : to-from]
}

// value returns the value of id without copying it. The string is immutable only
// if the page is not owned, so the writer must not keep it across a write.
func (p *textPage) value(id ID) value {
	b := p.bounds(id)
	start, end := int(b[0]>>pack.FormBits), int(b[1]>>pack.FormBits)
	// An empty value may start just past the allocation, so it points one byte earlier.
	return value{unsafe.String(p.byteAt(min(start, end-1)), end-start), pack.Form(b[1] % (1 << pack.FormBits))}
}

// lengthAndForm returns length<<pack.FormBits | form for the value of id.
func (p *textPage) lengthAndForm(id ID) uint16 {
	b := p.bounds(id)
	return b[1] - b[0]&^(1<<pack.FormBits-1)
}

// tail returns the tail (see [lookup]) of the value of id, assuming that it has n
// bytes. It reads the 16 bytes that end with the value, and masks out all but n. The
// first of them may belong to earlier values or to the header, but never lie outside
// the allocation.
func (p *textPage) tail(id ID, n uint) (low, high uint64) {
	b := (*[tailSize]byte)(unsafe.Pointer(p.byteAt(int(p.bounds(id)[1]>>pack.FormBits) - tailSize)))
	mask := &tailMasks[n]
	return binary.LittleEndian.Uint64(b[:8]) & mask[0], binary.LittleEndian.Uint64(b[8:]) & mask[1]
}

// clone returns an owned copy of the page with at least the given capacity, which
// must be enough for its values.
func (p *textPage) clone(now epoch, capacity int) *textPage {
	// Grow rounds the size up to the allocator's size class, which costs nothing.
	memory := slices.Grow([]byte(nil), int(textsOffset)+capacity)
	// The header has no pointers, so it may live in a byte array. The allocator aligns
	// an array of this size to eight bytes.
	fresh := (*textPage)(unsafe.Pointer(unsafe.SliceData(memory)))
	fresh.owner, fresh.capacity, fresh.ends = now, uint16(cap(memory)-int(textsOffset)), p.ends
	copy(fresh.bytes(0, p.end(pageIDs)), p.bytes(0, p.end(pageIDs)))
	return fresh
}

// replace sets the value of id, and moves the later values to fit. The page must be
// owned and have enough capacity.
func (p *textPage) replace(id ID, v value) {
	i := id % pageIDs
	start, end, total := p.end(i), p.end(i+1), p.end(pageIDs)
	growth := len(v.bytes) - (end - start)
	if end < total {
		copy(p.bytes(end+growth, total+growth), p.bytes(end, total))
	}
	copy(p.bytes(start, end+growth), v.bytes)
	// Adjust four ends in each 64-bit word. Every result fits in 16 bits, so nothing
	// carries into its neighbour. Both arrays are aligned and have 32 entries.
	words := (*[pageIDs / 4]uint64)(unsafe.Pointer(&p.ends[1]))
	increments := (*[pageIDs / 4]uint64)(unsafe.Pointer(&laterEnds[i]))
	for at := range words {
		words[at] += increments[at] * uint64(growth)
	}
	p.ends[i+1] = uint16(end+growth)<<pack.FormBits | uint16(v.form)
}
