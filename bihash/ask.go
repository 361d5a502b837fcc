package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// findPages finds the pages of at most a stride of ids.
func findPages[P page | textPage](directory *cow.Vector[*P], ids []ID, pages *[stride]*P, absent *P) {
	var entries [stride]**P
	var none *P
	for i, id := range ids {
		entries[i] = directory.At(id/pageIDs, &none)
	}
	if !directory.IsSmall() {
		prefetch.Each(entries[:len(ids)])
	}
	for i, entry := range entries[:len(ids)] {
		p := *entry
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
	var ends [stride]*[2]uint16
	findPages(&t.pages, ids, pages, noTexts)
	for i, id := range ids {
		ends[i] = prefetch.Within[[2]uint16](pages[i], unsafe.Offsetof(noTexts.ends)+2*uintptr(id%pageIDs))
	}
	prefetch.Each(ends[:len(ids)])
}

// askForTexts follows [texts.askForPages].
func askForTexts(q prefetch.Queue, ids []ID, pages *[stride]*textPage) prefetch.Queue {
	for i, id := range ids {
		p := pages[i]
		q = prefetch.Append(q, p.bytes(p.end(id%pageIDs), p.end(id%pageIDs+1)))
	}
	return q.Fetch()
}
