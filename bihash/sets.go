package bihash

import "github.com/costar-db/costar/internal/kernel/sorted"

// maxShortSet is the size above which a set leaves its page for a tree. It
// returns as a single leaf of half that, so that one tuple cannot move it to and fro.
const maxShortSet = 64

// sets holds each id's neighbours, in ascending order.
type sets struct {
	rows[ID, *tree]
}

// from returns the first stretch of id's neighbours that are at least low.
func (s *sets) from(id, low ID) []ID {
	if short := s.short(id); len(short) > 0 {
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

// put gives ascending neighbours to an id that has none.
func (s *sets) put(now epoch, id ID, neighbors []ID) {
	if len(neighbors) > maxShortSet {
		*s.long.Edit(now, id) = newTree(now, neighbors)
	} else if len(neighbors) > 0 {
		s.putShort(now, id, neighbors)
	}
}

// add returns the size of id's set, and whether neighbor is new to it.
func (s *sets) add(now epoch, id, neighbor ID) (int, bool) {
	p := s.pages.Get(id >> pageBits)
	size := len(p.row(id))
	if size == 0 {
		if t := s.long.Get(id); t != nil {
			root, added := t.with(now, neighbor)
			if root != t {
				*s.long.Edit(now, id) = root
			}
			return root.size, added
		}
	}
	if size == maxShortSet {
		*s.long.Edit(now, id) = newTree(now, p.row(id))
		s.truncate(now, p, id, 0)
		return s.add(now, id, neighbor)
	}
	if !p.fits(now, id, size+1) {
		p = s.own(now, p, id)
		// A row that a view shares has no room, and so gets the least to spare.
		p.widen(id, size+2+int(p.rooms[id%pageRows])/4)
	}
	if !sorted.Insert(p.items(p.starts[id%pageRows], size+1), neighbor) {
		return size, false
	}
	p.setSize(id, size+1)
	return size + 1, true
}

// remove returns the size of id's set, and whether neighbor was in it.
func (s *sets) remove(now epoch, id, neighbor ID) (int, bool) {
	p := s.pages.Get(id >> pageBits)
	if size := len(p.row(id)); size > 0 {
		if !p.fits(now, id, size) {
			p = s.own(now, p, id)
			p.widen(id, size)
		}
		if !sorted.Remove(p.row(id), neighbor) {
			return size, false
		}
		s.truncate(now, p, id, size-1)
		return size - 1, true
	}
	t := s.long.Get(id)
	root, removed := t.without(now, neighbor)
	switch {
	case root.size <= maxShortSet/2 && root.isLeaf():
		*s.long.Edit(now, id) = nil
		s.put(now, id, root.ids)
	case root != t:
		*s.long.Edit(now, id) = root
	}
	return root.size, removed
}
