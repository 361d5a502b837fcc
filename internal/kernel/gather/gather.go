// Package gather works on many short lists of ids at once. [Lists] copies lists
// from all over memory into one slice, so that their cache misses overlap, and
// [Sets] removes the duplicates from each list.
package gather

import (
	"math"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

const (
	// MaxLists is the largest number of lists in one [Lists].
	MaxLists = 128
	// TooLong is the single item that replaces a list that was too long to copy.
	TooLong = math.MaxUint32
)

var tooLong uint32 = TooLong

// Lists is a batch of lists that are about to be copied.
type Lists struct {
	firsts  [MaxLists]*uint32
	lengths [MaxLists]uint8
}

// Set makes the i-th list the n items that start at first. They must be part of
// one array, and n must be less than 256.
func (l *Lists) Set(i int, first *uint32, n int) {
	l.firsts[i%MaxLists] = first
	l.lengths[i%MaxLists] = uint8(n)
}

// SetTooLong makes the i-th list the single item [TooLong].
func (l *Lists) SetTooLong(i int) { l.Set(i, &tooLong, 1) }

// Append appends the first len(ends) lists to dst. It sets ends[i] to the length
// of dst after the i-th list.
func (l *Lists) Append(dst, ends []uint32) []uint32 {
	const typicalLength = 4
	firsts := l.firsts[:len(ends)]
	prefetch.Spans(firsts, typicalLength)
	for i, first := range firsts {
		// The caller of Set has promised that this many items start at first.
		dst = append(dst, unsafe.Slice(first, l.lengths[i])...)
		ends[i] = uint32(len(dst))
	}
	return dst
}
