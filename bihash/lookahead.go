package bihash

import (
	"sync"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// cachedTuples take a few megabytes. In a relation that small, working out all
// that an edit will touch takes longer than waiting for it. nearTuples take less than one.
const cachedTuples, nearTuples = 250_000, 30_000

// editsAhead are looked at together. What more would ask for does not stay in the nearest cache.
const editsAhead = 32

func (h *Hash) isCached() bool { return h.live.tuples <= cachedTuples }

// A lookahead finds one side's values of some edits, and brings the sets that
// the edits will touch into the cache.
type lookahead struct {
	finder
	sets     *sets
	setPages [stride]*page

	// ids are those of a batch of insertAll, and grown those whose sets grew.
	ids, grown []ID
	oldBound   ID // before the batch
}

var lookaheads = sync.Pool{New: func() any { return new(lookahead) }}

func newLookahead(s *Side) *lookahead {
	a := lookaheads.Get().(*lookahead)
	a.dictionary, a.sets = &s.values, &s.sets
	return a
}

func (a *lookahead) release() {
	a.dictionary, a.sets = nil, nil
	lookaheads.Put(a)
}

func (h *Hash) lookAhead(edits []Edit, xs, ys *lookahead) {
	var deletes uint64
	for i := range edits {
		if edits[i].Delete {
			deletes |= 1 << i
		}
		xs.setText(i, edits[i].Member)
		ys.setText(i, edits[i].Key)
	}
	xs.digestTexts(len(edits))
	ys.digestTexts(len(edits))
	xs.askForBuckets(len(edits))
	ys.askForBuckets(len(edits))
	xs.guessIDs()
	ys.guessIDs()
	if !h.isCached() {
		xs.sets.askForPages(xs.guesses[:xs.n], &xs.setPages)
		ys.sets.askForPages(ys.guesses[:ys.n], &ys.setPages)
		askForTexts(xs.guesses[:xs.n], &xs.pages)
		askForTexts(ys.guesses[:ys.n], &ys.pages)
		q := xs.askForRows(h.queue, h.now, deletes)
		q = ys.askForRows(q, h.now, deletes)
		q = xs.askForLeaves(q, ys.guesses[:])
		h.queue = ys.askForLeaves(q, xs.guesses[:])
	} else if deletes != 0 && h.live.tuples > nearTuples { // Inserts tend to come in order.
		xs.askForRowStarts()
		ys.askForRowStarts()
	}
	xs.checkGuesses()
	ys.checkGuesses()
}

// askForRowStarts is a cheap stand-in for askForRows.
func (a *lookahead) askForRowStarts() {
	const twoLines = 17 // ids
	var firsts [editsAhead]*ID
	for i, id := range a.guesses[:a.n] {
		firsts[i], _ = a.sets.page(id).locate(id)
	}
	prefetch.Spans(firsts[:a.n], twoLines)
}

const everyEdit = ^uint64(0)

// askForRows is told by bit i%64 of deletes whether the i-th edit is one.
func (a *lookahead) askForRows(q prefetch.Queue, now epoch, deletes uint64) prefetch.Queue {
	for i, p := range a.setPages[:a.n] {
		id := a.guesses[i]
		set, row := p.set(id), p.slots[id%pageIDs]
		size, room := len(set)+int(^deletes>>(i%64)&1), 0
		if p.owner == now {
			room = p.room(row)
		}
		if size == 2 { // The id will become shared, or cease to be.
			q = prefetch.Append(q, a.sets.shared.word(id))
		}
		switch {
		case size <= room:
			q = prefetch.Append(q, p.ids(row.start(), size))
		case size <= 1:
			q = prefetch.Append(q, set)
		case room > 0 && size-room < int(p.capacity-p.used): // The later rows will make way.
			q = prefetch.Append(prefetch.Append(q, p.slots[:]), p.ids(row.start(), int(p.used-row.start())))
		case size < int(p.capacity-p.used): // The row will move to the end.
			q = prefetch.Append(prefetch.Append(q, set), p.ids(p.used, size))
		default: // All rows will move to a new block.
			q = prefetch.Append(prefetch.Append(q, p.slots[:]), p.ids(0, int(p.used)))
		}
	}
	return q.Fetch()
}

// askForLeaves follows each tree down to where the edit's other id belongs.
func (a *lookahead) askForLeaves(q prefetch.Queue, others []ID) prefetch.Queue {
	if a.sets.long.IsEmpty() {
		return q
	}
	nodes, sought := make([]*tree, 0, stride), make([]ID, 0, stride)
	for i, id := range a.guesses[:a.n] {
		if len(a.setPages[i].set(id)) == 0 {
			if root := a.sets.long.Get(id); root != nil {
				nodes, sought = append(nodes, root), append(sought, others[i])
			}
		}
	}
	for len(nodes) > 0 {
		prefetch.Each(nodes)
		for _, node := range nodes {
			q = prefetch.Append(prefetch.Append(q, node.ids), node.children)
		}
		q = q.Fetch()
		inner := 0
		for i, node := range nodes {
			if !node.isLeaf() {
				nodes[inner], sought[inner] = node.children[node.childFor(sought[i])], sought[i]
				inner++
			}
		}
		nodes = nodes[:inner]
	}
	return q
}
