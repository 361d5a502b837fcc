package bihash

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
	"strings"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// maxShortText keeps a full page within the offsets that it can record.
const maxShortText = 1<<(16-pack.FormBits)/pageIDs - 1

// texts holds each id's value. A long one is empty in its page and has a string
// to itself, so that it is not copied whenever a neighbour changes.
type texts struct {
	pages cow.Vector[*textPage]
	long  cow.Vector[string]
}

// A textPage heads an allocation without pointers, in which the values of 32
// neighbouring ids follow it end to end. A write after a view copies it whole.
type textPage struct {
	owner    epoch
	capacity uint16
	_        [2]uint16 // aligns ends[1]
	// ends[i+1] has the end of the i-th value above its form.
	ends [pageIDs + 1]uint16
}

const textsOffset = unsafe.Sizeof(textPage{})

var noTexts = new(textPage)

// laterEnds has, for each place in a page, a step of one byte for each end after its own.
var laterEnds = func() *[pageIDs][pageIDs]uint16 {
	steps := new([pageIDs][pageIDs]uint16)
	for place := range steps {
		for later := place + 1; later < pageIDs; later++ {
			steps[place][later] = 1 << pack.FormBits
		}
	}
	return steps
}()

// marks are the two ends around id's value. Naming them would check p for nil, and so wait for another cache line.
func (p *textPage) marks(id ID) *[2]uint16 {
	return (*[2]uint16)(unsafe.Add(unsafe.Pointer(p), unsafe.Offsetof(p.ends)+2*uintptr(id%pageIDs)))
}

func (p *textPage) end(i ID) int { return int(p.ends[i] >> pack.FormBits) }

// byteAt takes offsets from just before the first value, too.
func (p *textPage) byteAt(offset int) *byte {
	return (*byte)(unsafe.Add(unsafe.Pointer(p), int(textsOffset)+offset))
}

func (p *textPage) bytes(from, to int) []byte {
	if from == to {
		return nil // A pointer past the end would keep the next object alive.
	}
	return (*[1 << 16]byte)(unsafe.Pointer(p.byteAt(from)))[: to-from : to-from]
}

func (p *textPage) value(id ID) value {
	m := p.marks(id)
	start, end := int(m[0]>>pack.FormBits), int(m[1]>>pack.FormBits)
	// A pointer past the end would keep the next object alive.
	return value{unsafe.String(p.byteAt(min(start, end-1)), end-start), pack.Form(m[1] % (1 << pack.FormBits))}
}

// head returns the length of id's value above its form.
func (p *textPage) head(id ID) uint16 {
	m := p.marks(id)
	return m[1] - m[0]&^(1<<pack.FormBits-1)
}

// tail returns that of a [lookup] for id's value, if it has n bytes. What it reads may begin in the page's header.
func (p *textPage) tail(id ID, n uint) (low, high uint64) {
	b, mask := (*[tailSize]byte)(unsafe.Pointer(p.byteAt(int(p.marks(id)[1]>>pack.FormBits)-tailSize))), &tailMasks[n]
	return binary.LittleEndian.Uint64(b[:8]) & mask[0], binary.LittleEndian.Uint64(b[8:]) & mask[1]
}

// copy returns a page with the same values, and room for size bytes of them.
func (p *textPage) copy(now epoch, size int) *textPage {
	// Grow rounds up to the allocator's size class, which is free room.
	memory := slices.Grow([]byte(nil), int(textsOffset)+size)
	fresh := (*textPage)(unsafe.Pointer(unsafe.SliceData(memory)))
	fresh.owner, fresh.capacity, fresh.ends = now, uint16(cap(memory)-int(textsOffset)), p.ends
	copy(fresh.bytes(0, p.end(pageIDs)), p.bytes(0, p.end(pageIDs)))
	return fresh
}

// replace needs an owned page that has the room.
func (p *textPage) replace(id ID, v value) {
	i := id % pageIDs
	start, end, total := p.end(i), p.end(i+1), p.end(pageIDs)
	growth := len(v.bytes) - (end - start)
	if end < total {
		copy(p.bytes(end+growth, total+growth), p.bytes(end, total))
	}
	copy(p.bytes(start, end+growth), v.bytes)
	// Each word moves four later ends. None of them carries or borrows.
	words, moves := (*[pageIDs / 4]uint64)(unsafe.Pointer(&p.ends[1])), (*[pageIDs / 4]uint64)(unsafe.Pointer(&laterEnds[i]))
	for at := range words {
		words[at] += moves[at] * uint64(growth)
	}
	p.ends[i+1] = uint16(end+growth)<<pack.FormBits | uint16(v.form)
}

func (t *texts) page(id ID) *textPage {
	if p := t.pages.Get(id / pageIDs); p != nil {
		return p
	}
	return noTexts
}

// get aliases the storage, so the writer must not keep a value across a write.
func (t *texts) get(id ID) value {
	v := t.page(id).value(id)
	if v.bytes == "" {
		v.bytes = t.long.Get(id)
	}
	return v
}

// digest gives lookups the values of some ids, which mostly ascend, with their tails and hashes.
func (t *texts) digest(lookups []lookup, ids []ID) {
	p, number := noTexts, noID
	for i, id := range ids {
		if id/pageIDs != number {
			p, number = t.page(id), id/pageIDs
		}
		l := &lookups[i]
		l.value = p.value(id)
		if n := uint(len(l.value.bytes)); n-1 < tailSize {
			low, high := p.tail(id, n)
			l.tail[0], l.tail[1], l.hash = low, high, hashOfTail(low, high, n)
		} else {
			l.value = t.get(id)
			digest(lookups[i : i+1])
		}
	}
}

// put gives a copy of a value to an id that has none. vacant has a bit for each such
// id in its page. Those after this one are the next to get values.
func (t *texts) put(now epoch, id ID, v value, vacant uint32) {
	if len(v.bytes) > maxShortText {
		*t.long.Edit(now, id) = strings.Clone(v.bytes)
		return
	}
	p := t.page(id)
	size, coming := p.end(pageIDs)+len(v.bytes), bits.OnesCount32(vacant>>(id%pageIDs)>>1)
	if p == noTexts || p.owner != now || size > int(p.capacity) || coming == 0 && int(p.capacity) > size+size/8+16 {
		p = p.copy(now, size+size*coming/(pageIDs+1-bits.OnesCount32(vacant))) // They will be like these.
		*t.pages.Edit(now, id/pageIDs) = p
	}
	p.replace(id, v)
}

// remove takes a value of some length from the id that has it.
func (t *texts) remove(now epoch, id ID, length int) {
	const spareBytes = 256 // not worth a copy
	p := t.page(id)
	switch size := p.end(pageIDs); {
	case length > maxShortText:
		*t.long.Edit(now, id) = ""
	case length == size:
		*t.pages.Edit(now, id/pageIDs) = nil
	case p.owner != now || int(p.capacity) > 2*size+spareBytes:
		p = p.copy(now, size)
		*t.pages.Edit(now, id/pageIDs) = p
		fallthrough
	default:
		p.replace(id, value{})
	}
}

// differing yields, once each, the ids whose values differ.
func (t *texts) differing(other *texts) iter.Seq[ID] {
	return differingIDs(&t.pages, &other.pages, &t.long, &other.long, func(id ID) (places uint32) {
		p, q := t.page(id), other.page(id)
		for i := range ID(pageIDs) {
			if p.value(i) != q.value(i) {
				places |= 1 << i
			}
		}
		return places
	})
}
