package duplicates

import "slices"

// A bloomPair is two blocked Bloom filters that share their words. The low half of
// each word records the hashes that were seen, and the high half those that were
// seen again. A hash sets up to four bits in one word.
type bloomPair []uint64

// findRepeats returns a bit for each hash, which is set if the hash probably occurs
// more than once. It also estimates how many hashes repeat an earlier one.
// It reuses the memory of b.
func (b *bloomPair) findRepeats(hashes *list[uint32]) (marks []uint64, laterOccurrences int) {
	words := slices.Grow((*b)[:0], hashes.length+1)[:hashes.length+1]
	clear(words)
	*b = words
	for at := range hashes.blocks {
		for _, hash := range hashes.block(at) {
			word, mask := words.locate(hash)
			seen := hasAll(*word, mask)
			laterOccurrences += int(seen)
			*word |= mask | mask<<32&-seen // The high half changes only if seen is 1.
		}
	}
	marks = make([]uint64, (hashes.length+63)/64)
	for at := range hashes.blocks {
		for i, hash := range hashes.block(at) {
			word, mask := words.locate(hash)
			marks[uint(at*blockSize+i)/64] |= hasAll(*word>>32, mask) << (uint(i) % 64)
		}
	}
	return marks, laterOccurrences
}

// locate returns the word of a hash, and its bits in the low half of that word.
func (b bloomPair) locate(hash uint32) (word *uint64, mask uint64) {
	const goldenRatio = 0x9e37_79b9_7f4a_7c15
	mixed := uint64(hash) * goldenRatio >> 32
	return &b[uint64(hash)*uint64(len(b))>>32], 1<<(mixed%32) | 1<<(mixed>>5%32) | 1<<(mixed>>10%32) | 1<<(mixed>>15%32)
}

// hasAll returns 1 if word has all the bits of a 32-bit mask, and otherwise 0. It
// does not branch.
func hasAll(word, mask uint64) uint64 { return (mask&^word - 1) >> 63 }
