package bihash

import (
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
	b := p.bytes(p.end(id%pageIDs), p.end(id%pageIDs+1))
	return value{unsafe.String(unsafe.SliceData(b), len(b)), pack.Form(p.ends[id%pageIDs+1] % (1 << pack.FormBits))}
}

// head returns the length of id's value above its form.
func (p *textPage) head(id ID) uint16 {
	return p.ends[id%pageIDs+1] - p.ends[id%pageIDs]&^(1<<pack.FormBits-1)
}

// tail returns the bytes up to the end of id's value. They may begin in the page's header.
func (p *textPage) tail(id ID) *[tailSize]byte {
	return (*[tailSize]byte)(unsafe.Pointer(p.byteAt(p.end(id%pageIDs+1) - tailSize)))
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
