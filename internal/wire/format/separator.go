package format

import (
	"slices"
	"unsafe"
)

// maxSeparator is the length of the longest separator that copySlots can write.
const maxSeparator = 4 * slotSize

// appendSeparated appends the value of each id, followed by the separator. It stops
// once dst has limit bytes, and returns the number of values that it appended. The
// table must be ready.
func (v *escapedValues) appendSeparated(dst []byte, ids []uint32, separator padded, limit int) (_ []byte, rows int, guarded bool) {
	for rows < len(ids) && len(dst) < limit {
		done := 1
		switch s := &v.slots[ids[rows]]; {
		case s[tagIndex] >= tagLong:
			dst = separator.appendTo(append(dst, v.fromArena(ids[rows])...))
			guarded = guarded || s[tagIndex] == tagGuarded
		case len(separator) <= slotSize:
			dst, done = copySlots(dst, limit, ids[rows:], v.slots, (*[slotSize]byte)(separator[:slotSize]), len(separator))
		case len(separator) <= 2*slotSize:
			dst, done = copySlots(dst, limit, ids[rows:], v.slots, (*[2 * slotSize]byte)(separator[:2*slotSize]), len(separator))
		case len(separator) <= maxSeparator:
			dst, done = copySlots(dst, limit, ids[rows:], v.slots, (*[maxSeparator]byte)(separator[:maxSeparator]), len(separator))
		default:
			dst = append(s.appendTo(dst), separator...)
		}
		rows += done
	}
	return dst, rows, guarded
}

// copySlots is the inner loop of appendSeparated, and writes nearly every byte of a
// large answer. It stops at the first value that is not in its slot. Each row takes
// two fixed-width copies, and each copy overwrites the excess of the one before.
func copySlots[Separator [slotSize]byte | [2 * slotSize]byte | [maxSeparator]byte](
	dst []byte, limit int, ids []uint32, slots []slot, separator *Separator, separatorLength int,
) (_ []byte, rows int) {
	// The unsafe writes below stay within the capacity of dst: a row starts before
	// limit, and its two copies reach at most slotSize+maxSeparator bytes further.
	dst = slices.Grow(dst, limit-len(dst)+slotSize+maxSeparator)
	buffer, length, between := unsafe.Pointer(unsafe.SliceData(dst)), len(dst), *separator
	for i, id := range ids {
		s := &slots[id]
		tag := int(s[tagIndex])
		if tag >= tagLong || length >= limit {
			return dst[:length], i
		}
		*(*slot)(unsafe.Add(buffer, length)) = *s
		*(*Separator)(unsafe.Add(buffer, length+tag)) = between
		length += tag + separatorLength
	}
	return dst[:length], len(ids)
}
