package enum

// A bitset is a set of ids below a fixed bound.
type bitset []uint64

func wordsFor(ids int) int { return (ids + 63) / 64 }

func (b bitset) has(x id) bool { return b[x/64]&(1<<(x%64)) != 0 }
func (b bitset) set(x id)      { b[x/64] |= 1 << (x % 64) }
func (b bitset) unset(x id)    { b[x/64] &^= 1 << (x % 64) }

func (b bitset) add(ids []id) {
	for _, x := range ids {
		b.set(x)
	}
}

func (b bitset) remove(ids []id) {
	for _, x := range ids {
		b.unset(x)
	}
}

// mark adds ids, writes those that are new to fresh from position n on, and
// returns the position after them. It has no branch to mispredict.
func (b bitset) mark(ids, fresh []id, n int) int {
	for _, x := range ids {
		word := b[x/64]
		b[x/64] = word | 1<<(x%64)
		fresh[n] = x
		n += int(^word >> (x % 64) & 1)
	}
	return n
}
