package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// Each function in this file follows one pointer for up to batchSize items, and
// prefetches what it leads to. Those with an array argument also store the pointers
// there, for the next stage to use.

// prefetchHomes finds the home bucket of each lookup, and prefetches it.
func (x *index) prefetchHomes(lookups []lookup, homes *[batchSize]*bucket) {
	if int(x.buckets) > tuning.CachedIndexBuckets {
		var leaves [batchSize]**[cow.LeafSize]uint64
		for i := range lookups {
			// reindex has allocated every bucket, as LeafPointer requires.
			leaves[i] = x.words.LeafPointer(x.home(lookups[i].hash) * wordsPerBucket)
		}
		prefetch.Each(leaves[:len(lookups)])
	}
	found := homes[:len(lookups)]
	for i := range found {
		found[i] = x.bucket(x.home(lookups[i].hash))
	}
	if !x.words.IsSmall() {
		prefetch.Each(found)
	}
}

// findPages finds the page of each id in a directory. Where a page does not exist, it uses
// the argument empty instead.
func findPages[P listPage | textPage](directory *cow.Vector[*P], ids []ID, pages *[batchSize]*P, empty *P) {
	d, found := *directory, pages[:len(ids)]
	if d.IsSmall() {
		for i, id := range ids[:len(found)] {
			found[i] = orEmpty(d.Get(id/pageIDs), empty)
		}
		return
	}
	var entries [batchSize]**P
	for i, id := range ids[:len(found)] {
		entries[i] = d.At(id/pageIDs, &empty)
	}
	prefetch.Each(entries[:len(found)])
	for i, entry := range entries[:len(found)] {
		found[i] = orEmpty(*entry, empty)
	}
}

func orEmpty[P listPage | textPage](p, empty *P) *P {
	if p == nil {
		return empty
	}
	return p
}

// prefetchPages finds the page of each id, and prefetches its header and the id's slot.
func (s *postings) prefetchPages(ids []ID, pages *[batchSize]*listPage) {
	var (
		headers [batchSize]*listPageHeader
		slots   [batchSize]*slot
	)
	findPages(&s.pages, ids, pages, emptyListPage)
	for i, id := range ids {
		// No page is nil, and both offsets lie within a page.
		headers[i] = prefetch.Within[listPageHeader](pages[i], 0)
		slots[i] = prefetch.Within[slot](pages[i], unsafe.Offsetof(emptyListPage.slots)+4*uintptr(id%pageIDs))
	}
	prefetch.Each(headers[:len(ids)])
	prefetch.Each(slots[:len(ids)])
}

// prefetchPages finds the page of each id, and prefetches the bounds of its value.
func (t *texts) prefetchPages(ids []ID, pages *[batchSize]*textPage) {
	findPages(&t.pages, ids, pages, emptyTextPage)
	if t.pages.IsSmall() {
		return
	}
	var bounds [batchSize]*[2]uint16
	for i, id := range ids {
		bounds[i] = pages[i].bounds(id)
	}
	prefetch.Each(bounds[:len(ids)])
}

// prefetchTexts is the stage after [texts.prefetchPages]. It prefetches the first and
// the last cache line of each value.
func prefetchTexts(ids []ID, pages *[batchSize]*textPage) {
	var firsts, lasts [batchSize]*byte
	for i, id := range ids {
		p := pages[i]
		start, end := int(p.bounds(id)[0]>>pack.FormBits), int(p.bounds(id)[1]>>pack.FormBits)
		firsts[i], lasts[i] = p.byteAt(min(start, end-tailSize)), p.byteAt(end-1)
	}
	prefetch.Each(firsts[:len(ids)])
	prefetch.Spans(lasts[:len(ids)], tailSize/2) // A SIMD load extends past the end of a short value.
}

// prefetchTextsForRemoval is like prefetchTexts, but also prefetches the later values
// of each page, because removing a value moves them.
func prefetchTextsForRemoval(q prefetch.Queue, ids []ID, pages *[batchSize]*textPage) prefetch.Queue {
	prefetch.Each(pages[:len(ids)])
	for i, id := range ids {
		p := pages[i]
		q = prefetch.Append(q, p.bytes(p.end(id%pageIDs), p.end(pageIDs)))
	}
	return q.Fetch()
}
