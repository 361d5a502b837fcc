package bihash

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// maxShortList is the length above which a posting list moves from its page to a
// tree. It moves back only at half that length, so that repeatedly inserting and deleting
// one tuple cannot move it back and forth.
const maxShortList = 64

// postings holds the posting list of each id of one side. A short list is stored in
// a [listPage]. A long list is stored in a [tree], and its slot in the page is empty.
type postings struct {
	pages cow.Vector[*listPage] // by id/pageIDs; nil if all of a page's lists are empty
	long  cow.Vector[*tree]     // by id
	// shared holds the ids that have at least two neighbours.
	shared idSet
}

// page returns the page of id, or emptyListPage.
func (s *postings) page(id ID) *listPage {
	if p := s.pages.Get(id / pageIDs); p != nil {
		return p
	}
	return emptyListPage
}

// own returns an owned version of p, which is the page of id.
func (s *postings) own(now epoch, p *listPage, id ID) *listPage {
	if p.owner == now {
		return p
	}
	return s.replaceWithClone(now, p, id)
}

// replaceWithClone is the slow path of own. It is separate so that own can be inlined.
func (s *postings) replaceWithClone(now epoch, p *listPage, id ID) *listPage {
	p = p.clone(now)
	*s.pages.Edit(now, id/pageIDs) = p
	return p
}

// from returns the first contiguous chunk of id's neighbours that are at least low.
func (s *postings) from(id, low ID) []ID {
	if short := s.page(id).list(id); len(short) > 0 {
		at, _ := sorted.Search(short, low)
		return short[at:]
	}
	if t := s.long.Get(id); t != nil {
		return t.from(low)
	}
	return nil
}

func (s *postings) contains(id, neighbor ID) bool {
	rest := s.from(id, neighbor)
	return len(rest) > 0 && rest[0] == neighbor
}

// fillPage creates the page that starts at id first, with the given ascending
// lists. Only the builder calls it, so the epoch is 0.
func (s *postings) fillPage(first ID, lists [][]ID) {
	p := s.replaceWithClone(0, emptyListPage, first)
	arenaEntries := 0
	for _, list := range lists {
		if len(list) > 1 && len(list) <= maxShortList {
			arenaEntries += len(list)
		}
	}
	if arenaEntries > 0 {
		p.repack(arenaEntries)
	}
	for i, list := range lists {
		id := first + ID(i)
		if len(list) > 1 {
			s.shared.add(0, id)
		}
		if len(list) > maxShortList {
			*s.long.Edit(0, id) = newTree(0, list)
		} else {
			p.put(id, list)
		}
	}
}

// add inserts neighbor into the list of id. It returns the new length of the list,
// and whether neighbor was absent.
func (s *postings) add(now epoch, id, neighbor ID) (int, bool) {
	p := s.page(id)
	list := p.list(id)
	length := len(list)
	switch {
	case length == 0:
		if t := s.long.Get(id); t != nil {
			root, added := t.with(now, neighbor)
			if root != t {
				*s.long.Edit(now, id) = root
			}
			return root.size, added
		}
		s.own(now, p, id).put(id, []ID{neighbor})
		return 1, true
	case length == 1 && list[0] == neighbor:
		return 1, false
	case length == 1:
		s.shared.add(now, id)
	case length == maxShortList:
		*s.long.Edit(now, id) = newTree(now, list)
		s.clearShort(now, p, id, length)
		return s.add(now, id, neighbor)
	}
	p = s.own(now, p, id)
	slot := &p.slots[id%pageIDs]
	if capacity := p.writableCapacity(*slot); capacity <= length {
		// A frozen list has capacity 0, and so gets no headroom. The next view
		// would probably freeze it again before the headroom is used.
		p.reserve(id, max(length+1, withHeadroom(capacity)+min(capacity, 1)))
	}
	if !sorted.Insert(p.span(slot.start(), length+1), neighbor) {
		return length, false
	}
	*slot++
	p.entries++
	return length + 1, true
}

// remove deletes neighbor from the list of id, which must not be empty. It returns
// the new length of the list, and whether neighbor was present.
func (s *postings) remove(now epoch, id, neighbor ID) (int, bool) {
	p := s.page(id)
	list := p.list(id)
	length := len(list)
	switch {
	case length == 0:
		return s.removeFromTree(now, id, neighbor)
	case length == 1 && list[0] != neighbor:
		return 1, false
	case length == 1:
		s.clearShort(now, p, id, 1)
		return 0, true
	}
	p = s.own(now, p, id)
	slot := &p.slots[id%pageIDs]
	if p.writableCapacity(*slot) == 0 {
		p.reserve(id, length)
	}
	if !sorted.Remove(p.span(slot.start(), length), neighbor) {
		return length, false
	}
	*slot--
	p.entries--
	if p.isMostlyEmpty() {
		p.repack(0)
	}
	if length == 2 {
		s.shared.remove(now, id)
	}
	return length - 1, true
}

// removeFromTree implements remove for a long list. It moves the list back to its page if
// it has become short enough.
func (s *postings) removeFromTree(now epoch, id, neighbor ID) (int, bool) {
	t := s.long.Get(id)
	root, removed := t.without(now, neighbor)
	switch {
	case root.size <= maxShortList/2 && root.isLeaf():
		*s.long.Edit(now, id) = nil
		s.own(now, s.page(id), id).put(id, root.ids)
		if root.size < 2 {
			s.shared.remove(now, id)
		}
	case root != t:
		*s.long.Edit(now, id) = root
	}
	return root.size, removed
}

// clearShort empties the short list of id, which has the given length and lies in
// page p. It drops the page if that was its last list.
func (s *postings) clearShort(now epoch, p *listPage, id ID, length int) {
	if int(p.entries) == length {
		*s.pages.Edit(now, id/pageIDs) = nil
		return
	}
	p = s.own(now, p, id)
	if at := &p.slots[id%pageIDs]; p.writableCapacity(*at) > 0 {
		*at -= slot(length) // Keep the capacity for the id's next list.
	} else {
		*at = inArena
	}
	p.entries -= uint16(length)
	if p.isMostlyEmpty() {
		p.repack(0)
	}
}

// differing yields each id whose list may differ from the one in other, once.
func (s *postings) differing(other *postings) iter.Seq[ID] {
	return differingIDs(&s.pages, &other.pages, &s.long, &other.long, func(id ID) (different uint32) {
		p, q := s.page(id), other.page(id)
		for i := range ID(pageIDs) {
			// Lists at the same position of the same arena are equal, and need not be read.
			isSameList := p.slots[i] == q.slots[i] && p.arena == q.arena
			if !isSameList && !slices.Equal(p.list(i), q.list(i)) {
				different |= 1 << i
			}
		}
		return different
	})
}
