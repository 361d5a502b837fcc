package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// askFor finds at most a stride of buckets, and asks for them.
func (x *index) askFor(places []uint32, buckets *[stride]*bucket) {
	const nearBuckets = 1 << 19 // The links to more do not stay in the cache.
	words, found := x.words, buckets[:len(places)]
	if x.buckets > nearBuckets {
		var links [stride]**[cow.LeafSize]uint64
		for i, at := range places {
			links[i] = words.Link(at * wordsPerBucket)
		}
		prefetch.Each(links[:len(places)])
	}
	for i, at := range places {
		found[i] = x.bucket(at)
	}
	if !words.IsSmall() {
		prefetch.Each(found)
	}
}

// findPages finds the pages of at most a stride of ids.
func findPages[P page | textPage](directory *cow.Vector[*P], ids []ID, pages *[stride]*P, absent *P) {
	d, found := *directory, pages[:len(ids)]
	if d.IsSmall() {
		for i, id := range ids[:len(found)] {
			found[i] = or(d.Get(id/pageIDs), absent)
		}
		return
	}
	var entries [stride]**P
	for i, id := range ids[:len(found)] {
		entries[i] = d.At(id/pageIDs, &absent)
	}
	prefetch.Each(entries[:len(found)])
	for i, entry := range entries[:len(found)] {
		found[i] = or(*entry, absent)
	}
}

func or[P page | textPage](p, absent *P) *P {
	if p == nil {
		return absent
	}
	return p
}

// askForPages finds the pages of at most a stride of ids, and asks for their slots.
func (s *sets) askForPages(ids []ID, pages *[stride]*page) {
	var (
		heads [stride]*pageHead
		slots [stride]*slot
	)
	findPages(&s.pages, ids, pages, noSets)
	for i, id := range ids {
		heads[i] = prefetch.Within[pageHead](pages[i], 0)
		slots[i] = prefetch.Within[slot](pages[i], unsafe.Offsetof(noSets.slots)+4*uintptr(id%pageIDs))
	}
	prefetch.Each(heads[:len(ids)])
	prefetch.Each(slots[:len(ids)])
}

// askForPages finds the pages of at most a stride of ids, and asks for their ends.
func (t *texts) askForPages(ids []ID, pages *[stride]*textPage) {
	if findPages(&t.pages, ids, pages, noTexts); !t.pages.IsSmall() {
		var marks [stride]*[2]uint16
		for i, id := range ids {
			marks[i] = pages[i].marks(id)
		}
		prefetch.Each(marks[:len(ids)])
	}
}

// askForTexts follows [texts.askForPages]. It asks for the first and last line of each.
func askForTexts(ids []ID, pages *[stride]*textPage) {
	var firsts, lasts [stride]*byte
	for i, id := range ids {
		p := pages[i]
		start, end := int(p.marks(id)[0]>>pack.FormBits), int(p.marks(id)[1]>>pack.FormBits)
		firsts[i], lasts[i] = p.byteAt(min(start, end-tailSize)), p.byteAt(end-1)
	}
	prefetch.Each(firsts[:len(ids)])
	prefetch.Spans(lasts[:len(ids)], tailSize/2) // A vector load runs over the end of a short text.
}

// askForRest is askForTexts for values that are to change, which moves those after them.
func askForRest(q prefetch.Queue, ids []ID, pages *[stride]*textPage) prefetch.Queue {
	prefetch.Each(pages[:len(ids)])
	for i, id := range ids {
		p := pages[i]
		q = prefetch.Append(q, p.bytes(p.end(id%pageIDs), p.end(pageIDs)))
	}
	return q.Fetch()
}

// askForNext asks for the pages of the stride of ids after some that ascend. They
// lie apart, so the processor cannot foresee them, and are likely to be as large as the last.
func (t *texts) askForNext(q prefetch.Queue, ids []ID) prefetch.Queue {
	if len(ids) == 0 || t.pages.IsSmall() {
		return q
	}
	last := ids[len(ids)-1]
	size := textsOffset + uintptr(t.page(last).end(pageIDs))
	for id := last + pageIDs; id <= last+stride; id += pageIDs {
		q = q.AppendBytes(unsafe.Pointer(t.page(id)), size)
	}
	return q.Fetch()
}
