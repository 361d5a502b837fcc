package format

import (
	"slices"
	"unsafe"
)

// longestGlue is the most that glueSlots can put between two values.
const longestGlue = 4 * slotSize

// appendGlued appends the value of each id followed by glue, until dst is as
// long as limit, and returns how many it did. The table must be ready.
func (c *cells) appendGlued(dst []byte, ids []uint32, glue padded, limit int) (_ []byte, rows int, guarded bool) {
	for rows < len(ids) && len(dst) < limit {
		var done int
		switch s := &c.slots[ids[rows]]; {
		case s[tagIndex] >= tagLong:
			dst, done = glue.appendTo(append(dst, c.long(ids[rows])...)), 1
			guarded = guarded || s[tagIndex] == tagGuarded
		case len(glue) <= slotSize:
			dst, done = glueSlots(dst, limit, ids[rows:], c.slots, (*[slotSize]byte)(glue[:slotSize]), len(glue))
		case len(glue) <= 2*slotSize:
			dst, done = glueSlots(dst, limit, ids[rows:], c.slots, (*[2 * slotSize]byte)(glue[:2*slotSize]), len(glue))
		case len(glue) <= longestGlue:
			dst, done = glueSlots(dst, limit, ids[rows:], c.slots, (*[longestGlue]byte)(glue[:longestGlue]), len(glue))
		default:
			dst, done = append(s.appendTo(dst), glue...), 1
		}
		rows += done
	}
	return dst, rows, guarded
}

// glueSlots writes nearly every byte of a large answer. It is appendGlued up to
// the first value that is not in its slot. A row is two fixed-width moves, each
// of which overwrites the excess of the one before.
func glueSlots[Glue [slotSize]byte | [2 * slotSize]byte | [longestGlue]byte](
	dst []byte, limit int, ids []uint32, slots []slot, glue *Glue, glueLength int,
) (_ []byte, rows int) {
	// With room for one more row past the limit, no move needs a bounds check.
	dst = slices.Grow(dst, limit-len(dst)+slotSize+longestGlue)
	buffer, length, between := unsafe.Pointer(unsafe.SliceData(dst)), len(dst), *glue
	for i, id := range ids {
		s := &slots[id]
		tag := int(s[tagIndex])
		if tag >= tagLong || length >= limit {
			return dst[:length], i
		}
		*(*slot)(unsafe.Add(buffer, length)) = *s
		*(*Glue)(unsafe.Add(buffer, length+tag)) = between
		length += tag + glueLength
	}
	return dst[:length], len(ids)
}
