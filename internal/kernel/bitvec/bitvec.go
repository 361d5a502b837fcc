// Package bitvec holds the inner loops over bitsets, which are slices of
// 64-bit words with bit i in word i/64.
//
// On amd64 each loop runs as AVX-512 or AVX2 code if the processor has it.
// Elsewhere, and with the build tag purego, it runs as portable Go.
package bitvec

// Slack is how many entries past its result [List] may overwrite.
const Slack = 64

// Or sets each bit of dst that is set in src, which is as long as dst.
func Or(dst, src []uint64) { or(dst, src[:len(dst)]) }

// AndNot clears each bit of dst that is set in src, which is as long as dst.
func AndNot(dst, src []uint64) { andNot(dst, src[:len(dst)]) }

// Count returns the number of set bits.
func Count(words []uint64) int { return andCount(words, words) }

// AndCount returns the number of bits set in both a and b, which is as long
// as a.
func AndCount(a, b []uint64) int { return andCount(a, b[:len(a)]) }

// List writes base plus the position of each set bit to dst, ascending, and
// returns how many there are. dst needs [Slack] more entries than that; with
// fewer List may panic, but never writes outside dst.
func List(dst []uint32, words []uint64, base uint32) int {
	n := list(dst, words, base)
	if n < 0 {
		panic("bitvec: no room in dst for the set bits and Slack more")
	}
	return n
}
