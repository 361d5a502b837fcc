package bihash

import (
	"iter"
	"math/bits"
	"strings"

	"github.com/costar-db/costar/internal/kernel/cow"
)

// texts maps each id of one side to its value. A short value is stored in a
// [textPage]. A value longer than maxShortText is a separate string, so that it is not
// copied with the page. Its entry in the page is empty.
type texts struct {
	pages cow.Vector[*textPage] // by id/pageIDs; nil if all of a page's values are empty
	long  cow.Vector[string]    // by id
}

// page returns the page of id, or emptyTextPage.
func (t *texts) page(id ID) *textPage {
	if p := t.pages.Get(id / pageIDs); p != nil {
		return p
	}
	return emptyTextPage
}

// get returns the value of id, which is empty if id is unused. The value points
// into the page, so the writer must not keep it across a write.
func (t *texts) get(id ID) value {
	v := t.page(id).value(id)
	if v.bytes == "" {
		v.bytes = t.long.Get(id)
	}
	return v
}

// loadLookups fills lookups with the value, tail and hash of each id. It is fastest
// if consecutive ids share a page.
func (t *texts) loadLookups(lookups []lookup, ids []ID) {
	p, pageNumber := emptyTextPage, noID
	for i, id := range ids {
		if id/pageIDs != pageNumber {
			p, pageNumber = t.page(id), id/pageIDs
		}
		l := &lookups[i]
		l.value = p.value(id)
		if n := uint(len(l.value.bytes)); n-1 < tailSize { // 1 <= n <= tailSize
			low, high := p.tail(id, n)
			l.tail[0], l.tail[1], l.hash = low, high, hashOfTail(low, high, n)
		} else {
			l.value = t.get(id)
			hashAll(lookups[i : i+1])
		}
	}
}

// put stores a copy of v for an unused id. unused has a bit for each unused id of
// the same page, including this one.
func (t *texts) put(now epoch, id ID, v value, unused uint32) {
	if len(v.bytes) > maxShortText {
		*t.long.Edit(now, id) = strings.Clone(v.bytes)
		return
	}
	p := t.page(id)
	size := p.end(pageIDs) + len(v.bytes)
	// Ids are handed out in ascending order, so the unused ids after this one will be used next.
	upcoming := bits.OnesCount32(unused >> (id % pageIDs) >> 1)
	isOversized := upcoming == 0 && int(p.capacity) > size+size/8+16
	if p == emptyTextPage || p.owner != now || size > int(p.capacity) || isOversized {
		// Reserve the average size of the present values for each upcoming one.
		present := pageIDs + 1 - bits.OnesCount32(unused)
		p = p.clone(now, size+size*upcoming/present)
		*t.pages.Edit(now, id/pageIDs) = p
	}
	p.replace(id, v)
}

// remove deletes the value of id, whose stored bytes have the given length. It drops
// the page if that was its last value, and shrinks one that is mostly unused.
func (t *texts) remove(now epoch, id ID, length int) {
	const toleratedBytes = 256 // Less unused space than this is not worth a copy.
	p := t.page(id)
	switch size := p.end(pageIDs); {
	case length > maxShortText:
		*t.long.Edit(now, id) = ""
	case length == size:
		*t.pages.Edit(now, id/pageIDs) = nil
	default:
		if p.owner != now || int(p.capacity) > 2*size+toleratedBytes {
			p = p.clone(now, size)
			*t.pages.Edit(now, id/pageIDs) = p
		}
		p.replace(id, value{})
	}
}

// differing yields each id whose value differs from the one in other, once.
func (t *texts) differing(other *texts) iter.Seq[ID] {
	return differingIDs(&t.pages, &other.pages, &t.long, &other.long, func(id ID) (different uint32) {
		p, q := t.page(id), other.page(id)
		for i := range ID(pageIDs) {
			if p.value(i) != q.value(i) {
				different |= 1 << i
			}
		}
		return different
	})
}
