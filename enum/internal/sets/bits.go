package sets

import "sync"

// A Bits is a bitset of ids below a fixed bound.
type Bits []uint64

// WordsFor returns the length of a bitset of ids below a bound.
func WordsFor(bound int) int { return (bound + 63) / 64 }

// Has reports whether x is in the set.
func (b Bits) Has(x uint32) bool { return b[x/64]&(1<<(x%64)) != 0 }

// Add adds ids to the set.
func (b Bits) Add(ids []uint32) {
	for _, x := range ids {
		b[x/64] |= 1 << (x % 64)
	}
}

// Remove removes ids from the set. If it were inlined, its loop would compete with the
// caller for registers.
//
//go:noinline
func (b Bits) Remove(ids []uint32) {
	for _, x := range ids {
		b[x/64] &^= 1 << (x % 64)
	}
}

// Mark adds ids to the set. It writes those that were not in it to fresh, from position
// n on, and returns the position after them. It has no branch to mispredict.
func (b Bits) Mark(ids, fresh []uint32, n int) int {
	for _, x := range ids {
		word := b[x/64]
		b[x/64] = word | 1<<(x%64)
		fresh[n] = x
		n += int(^word >> (x % 64) & 1)
	}
	return n
}

// A Scratch is a pooled array, indexed by id, that is all zero between uses. Whoever
// sets an item must clear that item again. So an array is reused without a pass to zero
// it, and a small query on a large relation does no work in proportion to the relation.
type Scratch[T uint32 | uint64] struct {
	Items []T
	pool  *sync.Pool
}

var wordPool, countPool sync.Pool

// BorrowBits takes an empty bitset for the ids below a bound from the pool.
func BorrowBits(bound int) *Scratch[uint64] { return borrow[uint64](&wordPool, WordsFor(bound)) }

// BorrowCounts takes an array with a zero for each id below a bound from the pool.
func BorrowCounts(bound int) *Scratch[uint32] { return borrow[uint32](&countPool, bound) }

func borrow[T uint32 | uint64](pool *sync.Pool, n int) *Scratch[T] {
	s, ok := pool.Get().(*Scratch[T])
	if !ok || cap(s.Items) < n {
		// Allocate spare capacity, because the relation may grow before the next query.
		s = &Scratch[T]{make([]T, n+n/8), pool}
	}
	s.Items = s.Items[:n]
	return s
}

// GiveBack returns the array to the pool. It does nothing on a nil Scratch.
func (s *Scratch[T]) GiveBack() {
	if s != nil {
		s.pool.Put(s)
	}
}
