package enum

import "sync"

// A scratch is an array indexed by id that is all zero between uses. Whoever
// sets an item clears that item again, so reusing one costs nothing, and a
// small query on a large relation does no work in proportion to the relation.
type scratch[T uint32 | uint64] struct {
	items []T
}

type scratchPool[T uint32 | uint64] struct {
	pool sync.Pool
}

var (
	wordPool  scratchPool[uint64]
	countPool scratchPool[uint32]
)

func (p *scratchPool[T]) get(n int) *scratch[T] {
	s, ok := p.pool.Get().(*scratch[T])
	if !ok || cap(s.items) < n {
		// A live relation will be a little larger by the next query.
		s = &scratch[T]{make([]T, n+n/8)}
	}
	s.items = s.items[:n]
	return s
}

func (p *scratchPool[T]) put(s *scratch[T]) {
	if s != nil {
		p.pool.Put(s)
	}
}
