// Package bitvec holds the inner loops over bitsets. A bitset is a slice of 64-bit
// words, with bit i in word i/64.
//
// On amd64, [Or] and [List] use SIMD instructions if the processor has them.
// Elsewhere, and with the build tag purego, all of the package is portable Go.
package bitvec

import "math/bits"

// Slack is the number of entries after its result that [List] may overwrite.
const Slack = 64

// Or sets each bit of dst that is set in src. src must be at least as long as dst.
func Or(dst, src []uint64) { or(dst, src[:len(dst)]) }

// AndNot clears each bit of dst that is set in src. src must be at least as long as dst.
func AndNot(dst, src []uint64) {
	for i, word := range src[:len(dst)] {
		dst[i] &^= word
	}
}

// Count returns the number of set bits.
func Count(words []uint64) int {
	n := 0
	for _, word := range words {
		n += bits.OnesCount64(word)
	}
	return n
}

// List writes base plus the position of each set bit to dst, in ascending order,
// and returns the number of set bits. dst must have [Slack] more entries than
// that. If it has fewer, List may panic, but it never writes outside dst.
func List(dst []uint32, words []uint64, base uint32) int {
	n := list(dst, words, base)
	if n < 0 {
		panic("bitvec: dst is too short for the set bits plus Slack")
	}
	return n
}
