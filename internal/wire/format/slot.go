package format

import "slices"

const slotSize = 16

// A slot is short text that is copied with one fixed-width move. Its last byte
// is a tag: the text's length, or a sign that the text is elsewhere.
type slot [slotSize]byte

const (
	tagIndex   = slotSize - 1
	tagLong    = slotSize
	tagGuarded = slotSize + 1
)

// newSlot holds text, which must be shorter than a slot.
func newSlot(text string) (s slot) {
	s[tagIndex] = byte(copy(s[:len(text):tagIndex], text))
	return s
}

// within returns the text between two others, which must fit.
func (s *slot) within(before, after string) (out slot) {
	out[tagIndex] = byte(len(append(append(append(out[:0:tagIndex], before...), s[:s[tagIndex]]...), after...)))
	return out
}

func (s *slot) appendTo(dst []byte) []byte {
	return append(dst, s[:]...)[:len(dst)+int(s[tagIndex])]
}

// padded is text of any length with spare capacity, so that it too
// can be copied by fixed-width moves.
type padded []byte

func pad(text []byte) padded { return slices.Grow(text, longestGlue) }

func (p padded) appendTo(dst []byte) []byte {
	if len(p) > slotSize {
		return append(dst, p...)
	}
	return append(dst, (*slot)(p[:slotSize])[:]...)[:len(dst)+len(p)]
}
