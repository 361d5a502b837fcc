package bihash

import (
	"iter"
	"slices"
)

// rows holds a row of items for each id. Short rows are packed into pages. A
// long row is empty there and has a value of type L to itself, so that it is
// not copied whenever a neighbour changes.
type rows[T byte | ID, L comparable] struct {
	pages vector[*page[T]]
	long  vector[L]
}

func (r *rows[T, L]) short(id ID) []T { return r.pages.get(id >> pageBits).row(id) }

// open makes a gap of n items at position at of a short row, whose page is p.
func (r *rows[T, L]) open(now epoch, p *page[T], id ID, at, n int) (gap []T) {
	if !p.suits(now, n) {
		p = p.refit(now, n)
		*r.pages.edit(now, id>>pageBits) = p
	}
	rest := p.span(p.starts[id%pageRows]+uint16(at), p.used()+uint16(n))
	if len(rest) > n {
		copy(rest[n:], rest)
	}
	p.shift(id, n)
	return rest[:n]
}

// cut removes n items at position at of a short row, whose page is p.
func (r *rows[T, L]) cut(now epoch, p *page[T], id ID, at, n int) {
	if int(p.used()) == n {
		*r.pages.edit(now, id>>pageBits) = nil
		return
	}
	if !p.suits(now, -n) {
		p = p.refit(now, -n)
		*r.pages.edit(now, id>>pageBits) = p
	}
	rest := p.span(p.starts[id%pageRows]+uint16(at), p.used())
	copy(rest, rest[n:])
	p.shift(id, -n)
}

// differing yields, once each, the ids whose rows may differ.
func (r *rows[T, L]) differing(other *rows[T, L]) iter.Seq[ID] {
	same := func(id ID) bool { return slices.Equal(r.short(id), other.short(id)) }
	return func(yield func(ID) bool) {
		for p := range r.pages.differing(&other.pages) {
			for i := range ID(pageRows) {
				if id := p<<pageBits + i; !same(id) && !yield(id) {
					return
				}
			}
		}
		for id := range r.long.differing(&other.long) {
			if same(id) && !yield(id) {
				return
			}
		}
	}
}
