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

func (r *rows[T, L]) short(id ID) []T {
	if p := r.pages.get(id >> pageBits); p != nil {
		return p.row(id)
	}
	return nil
}

// splice replaces drop items at position at of a short row with add.
func (r *rows[T, L]) splice(now epoch, id ID, at, drop int, add []T) {
	p := r.pages.get(id >> pageBits)
	if spliced := p.splice(now, id, at, drop, add); spliced != p {
		*r.pages.edit(now, id>>pageBits) = spliced
	}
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
