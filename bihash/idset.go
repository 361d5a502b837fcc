package bihash

import (
	"math/bits"

	"github.com/costar-db/costar/internal/kernel/cow"
)

// An idSet is a copy-on-write set of ids, stored as a hierarchical bitset. Level 0 has
// a bit for each id. Each higher level has a bit for each word of the level below,
// which is set if that word is not zero. So finding the next id reads at most eleven
// words, however large the gap before it is.
type idSet [6]cow.Vector[uint64]

func (s *idSet) add(now epoch, id ID) {
	for level := range s {
		word := s[level].Edit(now, id/64)
		wasNonZero := *word != 0
		*word |= 1 << (id % 64)
		if wasNonZero {
			return
		}
		id /= 64
	}
}

func (s *idSet) remove(now epoch, id ID) {
	for level := range s {
		word := s[level].Edit(now, id/64)
		*word &^= 1 << (id % 64)
		if *word != 0 {
			return
		}
		id /= 64
	}
}

// next returns the smallest id that is at least low. It climbs until a level has a
// later bit, and then descends along the first set bits.
func (s *idSet) next(low ID) (ID, bool) {
	for level := range s {
		word := s[level].Get(low/64) >> (low % 64)
		if word == 0 {
			low = low/64 + 1
			continue
		}
		low += ID(bits.TrailingZeros64(word))
		for level--; level >= 0; level-- {
			low = low*64 + ID(bits.TrailingZeros64(s[level].Get(low)))
		}
		return low, true
	}
	return 0, false
}

func (s *idSet) has(id ID) bool { return s[0].Get(id/64)&(1<<(id%64)) != 0 }

// word returns the word that holds the bit of id, for prefetching. It returns nil if
// that word has not been allocated.
func (s *idSet) word(id ID) []uint64 {
	if leaf := s[0].Leaf(id / 64); leaf != nil {
		return leaf[id/64%cow.LeafSize:][:1]
	}
	return nil
}

// list fills ids with the smallest ids that are at least low, and returns their number.
func (s *idSet) list(ids []ID, low ID) (n int) {
	for first, ok := s.next(low); ok && len(ids) > 0; first, ok = s.next(first | 63 + 1) {
		for word := s[0].Get(first/64) >> (first % 64); word != 0; word &= word - 1 {
			ids[n] = first + ID(bits.TrailingZeros64(word))
			n++
			if n == len(ids) {
				return n
			}
		}
	}
	return n
}

// all yields the ids in ascending order.
func (s *idSet) all(yield func(ID) bool) {
	for first, ok := s.next(0); ok; first, ok = s.next(first | 63 + 1) {
		for word := s[0].Get(first/64) >> (first % 64); word != 0; word &= word - 1 {
			if !yield(first + ID(bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}
