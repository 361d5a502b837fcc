package bihash

import "slices"

// An Edit inserts or deletes one tuple.
type Edit struct {
	Member, Key string
	Delete      bool
}

// A Move is the change that an edit made to the degree of a key.
type Move struct {
	Key      ID
	From, To int
}

// stride is how many edits are looked up together: enough to keep the memory
// system busy, and few enough to be in the cache when their turn comes.
const stride = 32

// A lookup is what is known of one value of an edit before its turn.
type lookup struct {
	hash  uint32
	id    ID
	found bool
	// What prefetching has reached.
	texts *page[byte]
	sets  *page[ID]
	node  *tree
}

// Apply makes the edits in order, copying the values that it keeps, and appends
// a move for each edit that changed something.
//
// One edit is a chain of reads that each wait for the one before. Apply takes
// each link for a few dozen edits at once, so that the waits overlap.
func (h *Hash) Apply(edits []Edit, moves []Move) []Move {
	members, keys := &h.live.members, &h.live.keys
	for edits := range slices.Chunk(edits, stride) {
		xs, ys := h.members.lookups[:len(edits)], h.keys.lookups[:len(edits)]
		for i := range edits {
			xs[i].hash, ys[i].hash = hashOf(edits[i].Member), hashOf(edits[i].Key)
		}
		if len(edits) > 1 && h.outgrowsCache() {
			h.prefetch(xs, ys)
		} else {
			members.guess(xs)
			keys.guess(ys)
		}
		for i := range edits {
			xs[i].found = xs[i].found && members.values.value(xs[i].id) == edits[i].Member
			ys[i].found = ys[i].found && keys.values.value(ys[i].id) == edits[i].Key
		}
		h.members.freed, h.keys.freed = 0, 0
		for i := range edits {
			e, x, y := &edits[i], &xs[i], &ys[i]
			h.members.confirm(members, x, e.Member)
			h.keys.confirm(keys, y, e.Key)
			if e.Delete {
				moves = h.delete(x, y, moves)
			} else {
				moves = h.insert(e, x, y, moves)
			}
		}
	}
	return moves
}

// guess finds each value by its hash alone, which is rarely wrong.
func (s *Side) guess(lookups []lookup) {
	for i := range lookups {
		l := &lookups[i]
		l.id, l.found = s.values.guess(l.hash)
	}
}

func (h *Hash) insert(e *Edit, x, y *lookup, moves []Move) []Move {
	members, keys := &h.live.members, &h.live.keys
	if !x.found {
		h.members.intern(h.now, members, x, e.Member)
	}
	if !y.found {
		h.keys.intern(h.now, keys, y, e.Key)
	}
	if _, added := members.sets.add(h.now, x.id, y.id); !added {
		return moves
	}
	degree, _ := keys.sets.add(h.now, y.id, x.id)
	h.live.tuples++
	return append(moves, Move{y.id, degree - 1, degree})
}

func (h *Hash) delete(x, y *lookup, moves []Move) []Move {
	if !x.found || !y.found {
		return moves
	}
	members, keys := &h.live.members, &h.live.keys
	keysLeft, removed := members.sets.remove(h.now, x.id, y.id)
	if !removed {
		return moves
	}
	degree, _ := keys.sets.remove(h.now, y.id, x.id)
	if keysLeft == 0 {
		h.members.release(h.now, members, x)
	}
	if degree == 0 {
		h.keys.release(h.now, keys, y)
	}
	h.live.tuples--
	return append(moves, Move{y.id, degree + 1, degree})
}

// An interner is what only the writer knows of one side.
type interner struct {
	free    []ID // to be used before any new id
	lookups [stride]lookup
	// freed has bit id%64 set for each id freed since the lookups were made.
	freed uint64
}

// confirm looks a value up again if an earlier edit may have added or freed it.
func (n *interner) confirm(s *Side, l *lookup, value string) {
	if !l.found || n.freed&(1<<(l.id%64)) != 0 {
		l.id, l.found = s.values.find(l.hash, value)
	}
}

func (n *interner) intern(now epoch, s *Side, l *lookup, value string) {
	if last := len(n.free) - 1; last < 0 {
		l.id = s.values.bound
	} else {
		l.id, n.free = n.free[last], n.free[:last]
	}
	s.values.add(now, l.id, l.hash, value)
}

func (n *interner) release(now epoch, s *Side, l *lookup) {
	s.values.remove(now, l.id, l.hash)
	n.free = append(n.free, l.id)
	n.freed |= 1 << (l.id % 64)
}
