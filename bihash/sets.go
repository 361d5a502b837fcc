package bihash

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// maxShortSet is the size above which a set leaves its page for a tree. It
// returns as a single leaf of half that, so that one tuple cannot move it to and fro.
const maxShortSet = 64

// sets holds each id's neighbours, in ascending order. A long set is empty in
// its page and has a tree to itself.
type sets struct {
	pages cow.Vector[*page]
	long  cow.Vector[*tree]
	// shared has the ids with at least two neighbours.
	shared idSet
	slack  slack
}

func (s *sets) page(id ID) *page {
	if p := s.pages.Get(id / pageIDs); p != nil {
		return p
	}
	return noSets
}

// own returns id's page, which is p, in a form that the writer may change.
func (s *sets) own(now epoch, p *page, id ID) *page {
	if p.owner == now {
		return p
	}
	return s.replace(now, p, id)
}

func (s *sets) replace(now epoch, p *page, id ID) *page {
	p = p.successor(now)
	*s.pages.Edit(now, id/pageIDs) = p
	return p
}

// from returns the first stretch of id's neighbours that are at least low.
func (s *sets) from(id, low ID) []ID {
	if short := s.page(id).set(id); len(short) > 0 {
		at, _ := sorted.Search(short, low)
		return short[at:]
	}
	if t := s.long.Get(id); t != nil {
		return t.from(low)
	}
	return nil
}

func (s *sets) contains(id, neighbor ID) bool {
	rest := s.from(id, neighbor)
	return len(rest) > 0 && rest[0] == neighbor
}

// fill gives their ascending neighbours to the ids of an absent page, from first on.
func (s *sets) fill(first ID, neighbors [][]ID) {
	p, inRows := s.replace(0, noSets, first), 0
	for _, set := range neighbors {
		if len(set) > 1 && len(set) <= maxShortSet {
			inRows += len(set)
		}
	}
	if inRows > 0 {
		p.repack(inRows, tight)
	}
	for i, set := range neighbors {
		id := first + ID(i)
		if len(set) > 1 {
			s.shared.add(0, id)
		}
		if len(set) > maxShortSet {
			*s.long.Edit(0, id) = newTree(0, set)
		} else {
			p.put(id, set, tight)
		}
	}
}

// add returns the size of id's set, and whether neighbor is new to it.
func (s *sets) add(now epoch, id, neighbor ID) (int, bool) {
	p := s.page(id)
	set := p.set(id)
	size := len(set)
	switch {
	case size == 0:
		if t := s.long.Get(id); t != nil {
			root, added := t.with(now, neighbor)
			if root != t {
				*s.long.Edit(now, id) = root
			}
			return root.size, added
		}
		s.own(now, p, id).put(id, []ID{neighbor}, tight)
		return 1, true
	case size == 1 && set[0] == neighbor:
		return 1, false
	case size == 1:
		s.shared.add(now, id)
	case size == maxShortSet:
		*s.long.Edit(now, id) = newTree(now, set)
		s.empty(now, p, id, size)
		return s.add(now, id, neighbor)
	}
	p = s.own(now, p, id)
	row := &p.slots[id%pageIDs]
	if room := p.room(*row); room <= size {
		// A row that a view shares has no room, and so gets none to spare.
		p.widen(id, max(size+1, roomy(room)+min(room, 1)), s.slack)
	}
	if !sorted.Insert(p.ids(row.start(), size+1), neighbor) {
		return size, false
	}
	*row++
	p.size++
	return size + 1, true
}

// remove returns the size of id's set, and whether neighbor was in it.
func (s *sets) remove(now epoch, id, neighbor ID) (int, bool) {
	p := s.page(id)
	set := p.set(id)
	size := len(set)
	switch {
	case size == 0:
		return s.removeFromTree(now, id, neighbor)
	case size == 1 && set[0] != neighbor:
		return 1, false
	case size == 1:
		s.empty(now, p, id, 1)
		return 0, true
	}
	p = s.own(now, p, id)
	row := &p.slots[id%pageIDs]
	if p.room(*row) == 0 {
		p.widen(id, size, s.slack)
	}
	if !sorted.Remove(p.ids(row.start(), size), neighbor) {
		return size, false
	}
	*row--
	if p.size--; p.isMostlyEmpty(s.slack) {
		p.repack(0, tight)
	}
	if size == 2 {
		s.shared.remove(now, id)
	}
	return size - 1, true
}

func (s *sets) removeFromTree(now epoch, id, neighbor ID) (int, bool) {
	t := s.long.Get(id)
	root, removed := t.without(now, neighbor)
	switch {
	case root.size <= maxShortSet/2 && root.isLeaf():
		*s.long.Edit(now, id) = nil
		s.own(now, s.page(id), id).put(id, root.ids, s.slack)
		if root.size < 2 {
			s.shared.remove(now, id)
		}
	case root != t:
		*s.long.Edit(now, id) = root
	}
	return root.size, removed
}

// empty takes all size neighbours from id's short set, whose page is p.
func (s *sets) empty(now epoch, p *page, id ID, size int) {
	if int(p.size) == size {
		*s.pages.Edit(now, id/pageIDs) = nil
		return
	}
	p = s.own(now, p, id)
	if row := &p.slots[id%pageIDs]; p.room(*row) > 0 {
		*row -= slot(size) // The id's next set can have the room.
	} else {
		*row = isRow
	}
	if p.size -= uint16(size); p.isMostlyEmpty(s.slack) {
		p.repack(0, tight)
	}
}

// differing yields, once each, the ids whose sets may differ.
func (s *sets) differing(other *sets) iter.Seq[ID] {
	return differingIDs(&s.pages, &other.pages, &s.long, &other.long, func(id ID) (places uint32) {
		p, q := s.page(id), other.page(id)
		for i := range ID(pageIDs) {
			// A row that both have in the same place need not be read.
			if isShared := p.slots[i] == q.slots[i] && p.block == q.block; !isShared && !slices.Equal(p.set(i), q.set(i)) {
				places |= 1 << i
			}
		}
		return places
	})
}
