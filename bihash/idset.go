package bihash

import (
	"math/bits"

	"github.com/costar-db/costar/internal/kernel/cow"
)

// An idSet is a bitset under five levels of summaries, each with a bit for
// every non-zero word below it. Finding the next id reads at most eleven
// words, however many ids were freed in between.
type idSet [6]cow.Vector[uint64]

func (s *idSet) add(now epoch, id ID) {
	for level := range s {
		word := s[level].Edit(now, id/64)
		summarized := *word != 0
		*word |= 1 << (id % 64)
		if summarized {
			return
		}
		id /= 64
	}
}

func (s *idSet) remove(now epoch, id ID) {
	for level := range s {
		word := s[level].Edit(now, id/64)
		if *word &^= 1 << (id % 64); *word != 0 {
			return
		}
		id /= 64
	}
}

// next returns the first id of at least low.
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

// word returns the memory of id's bit, if it has any.
func (s *idSet) word(id ID) []uint64 {
	if leaf := s[0].Leaf(id / 64); leaf != nil {
		return leaf[id/64%cow.LeafSize:][:1]
	}
	return nil
}

// list fills ids with the first ones of at least low, and returns how many there are.
func (s *idSet) list(ids []ID, low ID) (n int) {
	for first, ok := s.next(low); ok && len(ids) > 0; first, ok = s.next(first | 63 + 1) {
		for word := s[0].Get(first/64) >> (first % 64); word != 0; word &= word - 1 {
			ids[n] = first + ID(bits.TrailingZeros64(word))
			if n++; n == len(ids) {
				return n
			}
		}
	}
	return n
}

// all yields the ids, ascending.
func (s *idSet) all(yield func(ID) bool) {
	for first, ok := s.next(0); ok; first, ok = s.next(first | 63 + 1) {
		for word := s[0].Get(first/64) >> (first % 64); word != 0; word &= word - 1 {
			if !yield(first + ID(bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}
