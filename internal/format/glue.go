package format

import (
	"slices"
	"unsafe"
)

// appendGlued appends the value of each id followed by glue, until dst is as
// long as limit, and returns how many it did. The table must be ready, and glue
// must have a slot's worth of spare capacity.
//
// Nearly every byte of a large answer is written by this loop. It moves whole
// slots, and lets the next move overwrite the excess.
func (c *cells) appendGlued(dst []byte, ids []uint32, glue []byte, limit int) (_ []byte, rows int, guarded bool) {
	// These two lines stand in for the loop's bounds checks.
	dst = slices.Grow(dst, limit-len(dst)+c.longest+len(glue)+slotSize)
	glueText := unsafe.Pointer(&glue[:len(glue)+slotSize][0])

	out, n, slots := unsafe.Pointer(unsafe.SliceData(dst)), len(dst), c.slots
	for ; rows < len(ids) && n < limit; rows++ {
		id := ids[rows]
		s := &slots[id]
		if tag := s[tagIndex]; tag < tagLong {
			*(*slot)(unsafe.Add(out, n)) = *s
			n += int(tag)
		} else {
			offset, length := s.locate()
			moveSlots(unsafe.Add(out, n), unsafe.Pointer(&c.arenas[id/chunkSize].text[offset]), length)
			n += length
			guarded = guarded || tag == tagGuarded
		}
		moveSlots(unsafe.Add(out, n), glueText, len(glue))
		n += len(glue)
	}
	return dst[:n], rows, guarded
}

// moveSlots copies n bytes, and up to a slot's worth more.
func moveSlots(dst, src unsafe.Pointer, n int) {
	*(*slot)(dst) = *(*slot)(src)
	for i := slotSize; i < n; i += slotSize {
		*(*slot)(unsafe.Add(dst, i)) = *(*slot)(unsafe.Add(src, i))
	}
}
