package bihash

import (
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// stride is how many edits are looked up together: enough to keep the memory
// system busy, and few enough to be in the cache when their turn comes.
const stride = 64

// cachedTuples take a few megabytes. In a relation that small, working out all
// that an edit will touch takes longer than waiting for it.
const cachedTuples = 250_000

func (h *Hash) isCached() bool { return h.live.tuples <= cachedTuples }

// A lookahead finds one side's values of some edits, and brings what the edits
// will touch into the cache. Each step reads what an earlier one asked for.
type lookahead struct {
	*Side
	n       int
	lookups [stride]lookup
	slots   [stride]*[2]slot
	ids     [stride]ID
	cells   [stride]*cell
	pages   [stride]*page[ID]
}

// These stand in for what is absent, which spares each step a branch.
var (
	noSlots [2]slot
	noCell  cell
	noSets  = &page[ID]{block: new(ID)}
	noTexts = &page[byte]{block: new(byte)}
)

func (h *Hash) lookAhead(edits []Edit, xs, ys *lookahead) {
	for i := range edits {
		xs.lookups[i].set(edits[i].Member)
		ys.lookups[i].set(edits[i].Key)
	}
	xs.n, ys.n = len(edits), len(edits)
	xs.askForSlots()
	ys.askForSlots()
	xs.guessIDs()
	ys.guessIDs()
	q := h.queue
	if h.isCached() {
		q = xs.askForHeads(q)
		q = ys.askForHeads(q)
	} else {
		q = xs.askForRows(q, h.now, edits)
		q = ys.askForRows(q, h.now, edits)
		q = xs.askForLeaves(q, &ys.ids)
		q = ys.askForLeaves(q, &xs.ids)
	}
	q = xs.checkGuesses(q)
	h.queue = ys.checkGuesses(q)
}

func (a *lookahead) askForSlots() {
	index, mask := a.values.index, a.values.mask
	for i := range a.lookups[:a.n] {
		at := a.lookups[i].hash & mask
		if leaf := index.Leaf(at); leaf != nil {
			a.slots[i] = (*[2]slot)(leaf[at%cow.LeafSize&^1:])
		} else {
			a.slots[i] = &noSlots
		}
	}
	prefetch.Each(a.slots[:a.n])
}

// guessIDs finds each value by its hash alone, which is rarely wrong, and asks
// for its cell and its page of sets.
func (a *lookahead) guessIDs() {
	d := &a.values
	for i, slots := range a.slots[:a.n] {
		hash, first, s := a.lookups[i].hash, slots[0], slots[1]
		if first.hash() == hash {
			s = first // compiles to no branch
		}
		for at := hash + 2; s.hash() != hash && s != 0; at++ {
			s = d.index.Get(at & d.mask)
		}
		a.ids[i] = s.id()
	}
	cells := d.texts.cells
	for i, id := range a.ids[:a.n] {
		a.cells[i] = cells.At(id, &noCell)
	}
	prefetch.Each(a.cells[:a.n])
	a.sets.askForPages(a.ids[:a.n], &a.pages, noSets)
}

func (a *lookahead) askForHeads(q prefetch.Queue) prefetch.Queue {
	for i, p := range a.pages[:a.n] {
		q = prefetch.Append(q, p.items(p.starts[a.ids[i]%pageRows], 1))
	}
	return q.Fetch()
}

func (a *lookahead) askForRows(q prefetch.Queue, now epoch, edits []Edit) prefetch.Queue {
	for i, p := range a.pages[:a.n] {
		id := a.ids[i]
		row, start := p.row(id), p.starts[id%pageRows]
		size := len(row) + 1
		if edits[i].Delete {
			size = len(row)
		}
		switch {
		case len(row) == 0 || p.fits(now, id, size):
			q = prefetch.Append(q, row)
		case p.fits(now, id, len(row)): // The later rows will make way.
			q = prefetch.Append(q, p.items(start, int(p.used-start)))
		case size < int(p.capacity-p.used): // The row will move to the end.
			q = prefetch.Append(prefetch.Append(q, row), p.items(p.used, size))
		default: // All rows will move to a new block.
			q = prefetch.Append(q, p.items(0, int(p.used)))
		}
	}
	return q.Fetch()
}

// askForLeaves follows each tree down to where the edit's other id belongs.
func (a *lookahead) askForLeaves(q prefetch.Queue, others *[stride]ID) prefetch.Queue {
	nodes, sought := make([]*tree, 0, stride), make([]ID, 0, stride)
	for i, id := range a.ids[:a.n] {
		if len(a.pages[i].row(id)) == 0 {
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

// checkGuesses compares texts, and so completes the lookups.
func (a *lookahead) checkGuesses(q prefetch.Queue) prefetch.Queue {
	long := make([]ID, 0, stride)
	for i, id := range a.ids[:a.n] {
		l := &a.lookups[i]
		if l.id, l.found = id, a.cells[i].equals(&l.cell); l.cell.isEmpty() {
			long = append(long, id)
		}
	}
	if len(long) == 0 {
		return q
	}
	texts := &a.values.texts
	q = texts.prefetch(q, long, noTexts)
	for i := range a.lookups[:a.n] {
		if l := &a.lookups[i]; l.cell.isEmpty() {
			l.found = l.id != noID && texts.get(l.id) == l.text
		}
	}
	return q
}
