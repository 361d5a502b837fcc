package bihash

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// rows holds a row of items for each id. Short rows are packed into pages. A
// long row is empty there and has a value of type L to itself, so that it is
// not copied whenever a neighbour changes.
type rows[T byte | ID, L comparable] struct {
	pages cow.Vector[*page[T]]
	long  cow.Vector[L]
}

func (r *rows[T, L]) short(id ID) []T { return r.pages.Get(id >> pageBits).row(id) }

// own returns id's page, which is p, in a form that the writer may change.
func (r *rows[T, L]) own(now epoch, p *page[T], id ID) *page[T] {
	switch {
	case p == nil:
		// Where tuples arrive in order, the page before tells what this one will need.
		room := 0
		if before := r.pages.Get(id>>pageBits - 1); before != nil {
			room = int(before.live) * 5 / 4
		}
		p = &page[T]{owner: now}
		p.repack(room)
	case p.owner != now:
		p = p.successor(now)
	default:
		return p
	}
	*r.pages.Edit(now, id>>pageBits) = p
	return p
}

// putShort gives items to an id that has none.
func (r *rows[T, L]) putShort(now epoch, id ID, items []T) {
	p := r.own(now, r.pages.Get(id>>pageBits), id)
	if !p.fits(now, id, len(items)) {
		p.widen(id, len(items))
	}
	p.setSize(id, len(items))
	copy(p.row(id), items)
}

// truncate shortens a row, whose page is p.
func (r *rows[T, L]) truncate(now epoch, p *page[T], id ID, size int) {
	if p.owner != now {
		p = r.own(now, p, id)
	}
	if p.setSize(id, size); p.live == 0 {
		*r.pages.Edit(now, id>>pageBits) = nil
	} else if p.isMostlyEmpty() {
		p.repack(2 * int(p.live))
	}
}

// askForPages finds and prefetches the pages of at most a stride of ids.
func (r *rows[T, L]) askForPages(ids []ID, pages *[stride]*page[T], absent *page[T]) {
	directory := r.pages
	if !directory.IsSmall() {
		var entries [stride]**page[T]
		for i, id := range ids {
			entries[i] = directory.At(id>>pageBits, &absent)
		}
		prefetch.Each(entries[:len(ids)])
	}
	for i, id := range ids {
		p := directory.Get(id >> pageBits)
		if p == nil {
			p = absent
		}
		pages[i] = p
	}
	prefetch.Each(pages[:len(ids)])
}

// prefetch brings the short rows of some ids into the processor's cache.
func (r *rows[T, L]) prefetch(q prefetch.Queue, ids []ID, absent *page[T]) prefetch.Queue {
	var pages [stride]*page[T]
	for len(ids) > 0 {
		n := min(len(ids), stride)
		r.askForPages(ids[:n], &pages, absent)
		for i, id := range ids[:n] {
			q = prefetch.Append(q, pages[i].row(id))
		}
		q, ids = q.Fetch(), ids[n:]
	}
	return q
}

// differing yields, once each, the ids whose rows may differ.
func (r *rows[T, L]) differing(other *rows[T, L]) iter.Seq[ID] {
	same := func(id ID) bool { return slices.Equal(r.short(id), other.short(id)) }
	return func(yield func(ID) bool) {
		for p := range cow.Differing(&r.pages, &other.pages) {
			for i := range ID(pageRows) {
				if id := p<<pageBits + i; !same(id) && !yield(id) {
					return
				}
			}
		}
		for id := range cow.Differing(&r.long, &other.long) {
			if same(id) && !yield(id) {
				return
			}
		}
	}
}
