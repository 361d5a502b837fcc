package sieve

import "slices"

// A filter is two Bloom filters that share each word: in the low half of the
// hashes that came, and in the high half of those that came again.
type filter []uint64

// repeats returns a bit for each hash, set if it may be repeated, and about how
// many had come before.
func (f *filter) repeats(hashes *list[uint32]) (marks []uint64, again int) {
	words := slices.Grow((*f)[:0], hashes.length+1)[:hashes.length+1]
	clear(words)
	*f = words
	for at := range hashes.blocks {
		for _, hash := range hashes.block(at) {
			word, mask := words.place(hash)
			came := holds(*word, mask)
			again += int(came)
			*word |= mask | mask<<32&-came
		}
	}
	marks = make([]uint64, (hashes.length+63)/64)
	for at := range hashes.blocks {
		for i, hash := range hashes.block(at) {
			word, mask := words.place(hash)
			marks[uint(at*blockSize+i)/64] |= holds(*word>>32, mask) << (uint(i) % 64)
		}
	}
	return marks, again
}

func (f filter) place(hash uint32) (word *uint64, mask uint64) {
	const spread = 0x9e37_79b9_7f4a_7c15
	mixed := uint64(hash) * spread >> 32
	return &f[uint64(hash)*uint64(len(f))>>32], 1<<(mixed%32) | 1<<(mixed>>5%32) | 1<<(mixed>>10%32) | 1<<(mixed>>15%32)
}

// holds returns 1 if a word has all bits of a mask, and else 0, without a branch.
func holds(word, mask uint64) uint64 { return (mask&^word - 1) >> 63 }
