package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// findPages finds the pages of at most a stride of ids.
func findPages[P page | textPage](directory *cow.Vector[*P], ids []ID, pages *[stride]*P, absent *P) {
	d := *directory
	if !d.IsSmall() {
		var entries [stride]**P
		for i, id := range ids {
			entries[i] = d.At(id/pageIDs, &absent)
		}
		prefetch.Each(entries[:len(ids)])
	}
	for i, id := range ids {
		p := d.Get(id / pageIDs)
		if p == nil {
			p = absent
		}
		pages[i] = p
	}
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
		prefetch.Each(pages[:len(ids)])
	}
}

// askForTexts follows [texts.askForPages]. It asks for the first and last line of each.
func askForTexts(ids []ID, pages *[stride]*textPage) {
	var firsts, lasts [stride]*byte
	for i, id := range ids {
		p := pages[i]
		end := p.end(id%pageIDs + 1)
		firsts[i], lasts[i] = p.byteAt(min(p.end(id%pageIDs), end-tailSize)), p.byteAt(end-1)
	}
	prefetch.Each(firsts[:len(ids)])
	prefetch.Each(lasts[:len(ids)])
}

// askForRest is askForTexts for values that are to change, which moves those after them.
func askForRest(q prefetch.Queue, ids []ID, pages *[stride]*textPage) prefetch.Queue {
	for i, id := range ids {
		p := pages[i]
		q = prefetch.Append(q, p.bytes(p.end(id%pageIDs), p.end(pageIDs)))
	}
	return q.Fetch()
}
