package bihash

import (
	"sync"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A sideBatch is the working memory for applying a batch of edits to one side. It
// looks up the edits' values, and prefetches the posting lists that they will change.
type sideBatch struct {
	batchLookup
	postings  *postings
	listPages [batchSize]*listPage // the list page of each id in batchLookup
	queue     prefetch.Queue

	// The remaining fields are used only by insertAll.
	allIDs   []ID // the id of each edit's value
	grown    []ID // the id of each list that gained an entry, in order
	oldBound ID   // the dictionary's bound before the inserts
}

var sideBatches = sync.Pool{New: func() any { return new(sideBatch) }}

// newSideBatch takes a batch from the pool. The caller must release it.
func newSideBatch(s *Side) *sideBatch {
	b := sideBatches.Get().(*sideBatch)
	b.dictionary, b.postings = &s.values, &s.postings
	return b
}

func (b *sideBatch) release() {
	b.dictionary, b.postings = nil, nil
	sideBatches.Put(b)
}

// prefetchListPages starts a batch of the first n entries of b.ids, and prefetches
// their list pages.
func (b *sideBatch) prefetchListPages(n int) {
	b.n = n
	b.postings.prefetchPages(b.ids[:n], &b.listPages)
}

// prefetchListStarts is a cheap alternative to prefetchListPages and prefetchLists,
// for a relation whose pages are in the cache. It prefetches two cache lines of each list.
func (b *sideBatch) prefetchListStarts() {
	const idsInTwoLines = 17
	var firsts [editsPerBatch]*ID
	for i, id := range b.ids[:b.n] {
		firsts[i], _ = b.postings.page(id).locate(id)
	}
	prefetch.Spans(firsts[:b.n], idsInTwoLines)
}

// These are values for the argument deletes of prefetchLists.
const allInserts, allDeletes = 0, ^uint64(0)

// prefetchLists is the stage after prefetchListPages. It prefetches the memory that
// each edit of a short list will touch, so its cases mirror [listPage.reserve].
// Bit i%64 of deletes is set if the i-th edit is a delete.
func (b *sideBatch) prefetchLists(now epoch, deletes uint64) {
	q := b.queue
	for i, p := range b.listPages[:b.n] {
		id := b.ids[i]
		list, s := p.list(id), p.slots[id%pageIDs]
		isInsert := int(^deletes >> (i % 64) & 1)
		needed := len(list) + isInsert // the capacity that the edit needs
		capacity := 0
		if p.owner == now {
			capacity = p.writableCapacity(s)
		}
		if needed == 2 { // The id will become shared, or stop being shared.
			q = prefetch.Append(q, b.postings.shared.word(id))
		}
		switch unused := int(p.capacity - p.used); {
		case needed <= capacity: // The list changes in place.
			q = prefetch.Append(q, p.span(s.start(), needed))
		case needed <= 1: // The list is inline.
			q = prefetch.Append(q, list)
		case capacity > 0 && needed-capacity < unused: // The later lists move up.
			q = prefetch.Append(q, p.slots[:])
			q = prefetch.Append(q, p.span(s.start(), int(p.used-s.start())))
		case needed < unused: // The list moves to the end of the arena.
			q = prefetch.Append(q, list)
			q = prefetch.Append(q, p.span(p.used, needed))
		default: // All lists move to a new arena.
			q = prefetch.Append(q, p.slots[:])
			q = prefetch.Append(q, p.span(0, int(p.used)))
		}
	}
	b.queue = q.Fetch()
}

// prefetchTrees is like prefetchLists, but for the long lists. It descends all their trees one
// level at a time, each to the leaf where neighbors[i] belongs.
func (b *sideBatch) prefetchTrees(neighbors []ID) {
	if b.postings.long.IsEmpty() {
		return
	}
	nodes, targets := make([]*tree, 0, batchSize), make([]ID, 0, batchSize)
	for i, id := range b.ids[:b.n] {
		if len(b.listPages[i].list(id)) > 0 {
			continue
		}
		if root := b.postings.long.Get(id); root != nil {
			nodes = append(nodes, root)
			targets = append(targets, neighbors[i])
		}
	}
	for len(nodes) > 0 {
		prefetch.Each(nodes)
		for _, node := range nodes {
			b.queue = prefetch.Append(b.queue, node.ids)
			b.queue = prefetch.Append(b.queue, node.children)
		}
		b.queue = b.queue.Fetch()
		inner := 0
		for i, node := range nodes {
			if !node.isLeaf() {
				nodes[inner], targets[inner] = node.children[node.childFor(targets[i])], targets[i]
				inner++
			}
		}
		nodes = nodes[:inner]
	}
}
