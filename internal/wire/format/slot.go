package format

import "slices"

const slotSize = 16

// A slot holds a text of up to 15 bytes. Copying all 16 bytes is a single instruction,
// which is much faster than copying a variable number. The last byte is a tag: the
// length of the text, or tagLong or tagGuarded if the text is stored elsewhere.
type slot [slotSize]byte

const (
	tagIndex   = slotSize - 1
	tagLong    = slotSize     // The text is too long for the slot.
	tagGuarded = slotSize + 1 // The text has the formula guard.
)

// newSlot returns a slot with a text, which must be shorter than slotSize.
func newSlot(text string) (s slot) {
	s[tagIndex] = byte(copy(s[:len(text):tagIndex], text))
	return s
}

// surround returns a slot with the text of s between two others. The result must fit.
func (s *slot) surround(before, after string) (out slot) {
	text := out[:0:tagIndex]
	text = append(text, before...)
	text = append(text, s[:s[tagIndex]]...)
	text = append(text, after...)
	out[tagIndex] = byte(len(text))
	return out
}

// appendTo appends the whole slot, and then cuts dst back to the end of the text.
func (s *slot) appendTo(dst []byte) []byte {
	return append(dst, s[:]...)[:len(dst)+int(s[tagIndex])]
}

// padded is a text of any length with at least maxSeparator bytes of spare capacity,
// so that it too can be read with a fixed-width copy.
type padded []byte

func pad(text []byte) padded { return slices.Grow(text, maxSeparator) }

func (p padded) appendTo(dst []byte) []byte {
	if len(p) > slotSize {
		return append(dst, p...)
	}
	return append(dst, (*slot)(p[:slotSize])[:]...)[:len(dst)+len(p)]
}
