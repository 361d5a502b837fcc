package parquet

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// This file formats integers. Ids are often integers, and with strconv the formatting
// would take a third of the time to read them.

func appendInt(dst []byte, n int64) []byte {
	if n < 0 {
		return appendUint(append(dst, '-'), -uint64(n))
	}
	return appendUint(dst, uint64(n))
}

// appendUint appends n in decimal, writing eight digits at a time.
func appendUint(dst []byte, n uint64) []byte {
	const zeros, eight = 0x3030_3030_3030_3030, 100_000_000
	dst = slices.Grow(dst, 24)
	text, le := dst[len(dst):][:24], binary.LittleEndian
	first, later := n, 0
	switch {
	case n >= eight*eight:
		first, later = n/(eight*eight), 16
	case n >= eight:
		first, later = n/eight, 8
	}
	digits := decimalDigits(first)
	blank := bits.TrailingZeros64(digits|1<<56) / 8
	le.PutUint64(text, (digits|zeros)>>(8*blank))
	length := 8 - blank + later
	if later > 8 {
		le.PutUint64(text[length-16:], decimalDigits(n/eight%eight)|zeros)
	}
	if later > 0 {
		le.PutUint64(text[length-8:], decimalDigits(n%eight)|zeros)
	}
	return dst[:len(dst)+length]
}

// decimalDigits returns the eight digits of a number below 10⁸, one in each byte, with the
// first in the lowest byte.
func decimalDigits(n uint64) uint64 {
	high := uint32(n) / 10_000
	return uint64(fourDigits[high]) | uint64(fourDigits[uint32(n)-10_000*high])<<32
}

// fourDigits holds the four digits of each number below 10,000, in the same layout.
var fourDigits = func() (all [10_000]uint32) {
	for n := range uint32(len(all)) {
		all[n] = n/1000 | n/100%10<<8 | n/10%10<<16 | n%10<<24
	}
	return all
}()
