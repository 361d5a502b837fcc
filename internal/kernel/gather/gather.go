// Package gather copies short lists from all over memory end to end, so that
// their cache misses overlap and no branch depends on a usual length.
package gather

import (
	"math"
	"slices"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

const (
	// Most is the number of lists that are copied together.
	Most = 128
	// TooLong stands for a list that is left out.
	TooLong = math.MaxUint32
)

const usual = 4 // items

// within has for each usual length the offsets of a list's items, and beyond them that of the first.
var within = [usual + 1][usual]uint8{2: {0, 4}, 3: {0, 4, 8}, 4: {0, 4, 8, 12}}

var tooLong = [...]uint32{TooLong}

// Lists are those to be copied.
type Lists struct {
	firsts  [Most]*uint32
	lengths [Most]uint8
}

// Set makes the i-th list one of n items. Even if it is empty, first must point at one.
func (l *Lists) Set(i int, first *uint32, n int) {
	l.firsts[i%Most], l.lengths[i%Most] = first, uint8(n)
}

// SetTooLong makes the i-th list a lone [TooLong].
func (l *Lists) SetTooLong(i int) { l.Set(i, &tooLong[0], 1) }

// Append appends a list for each of the ends, and puts there the length that dst then has.
func (l *Lists) Append(dst, ends []uint32) []uint32 {
	prefetch.Spans(l.firsts[:len(ends)], usual)
	total := len(dst)
	for i, n := range l.lengths[:len(ends)] {
		total += int(n)
		ends[i] = uint32(total)
	}
	at := len(dst)
	dst = slices.Grow(dst, total-at+usual)[:total+usual]
	for i, first := range l.firsts[:len(ends)] {
		n, list := int(l.lengths[i]), unsafe.Pointer(first)
		if n > usual {
			copy(dst[at:], unsafe.Slice(first, n))
		} else {
			// The next list overwrites whatever is written beyond this one.
			place, offsets := (*[usual]uint32)(dst[at:]), &within[n]
			place[0] = *first
			place[1] = *(*uint32)(unsafe.Add(list, offsets[1]))
			place[2] = *(*uint32)(unsafe.Add(list, offsets[2]))
			place[3] = *(*uint32)(unsafe.Add(list, offsets[3]))
		}
		at += n
	}
	return dst[:total]
}
