package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/prefetch"
)

// Prefetch brings the first neighbours of some ids into the processor's cache.
// It changes no result, and pays for a few hundred ids at a time.
func (s *Side) Prefetch(ids []ID) {
	var pages [2 * stride]*page[ID]
	for ids := range slices.Chunk(ids, len(pages)) {
		for i, id := range ids {
			if pages[i] = s.sets.pages.get(id >> pageBits); pages[i] != nil {
				prefetch.At(pages[i])
			}
		}
		for i, id := range ids {
			prefetch.Slice(pages[i].row(id))
		}
	}
}

func (h *Hash) outgrowsCache() bool {
	const perTuple, perValue, cached = 10, 32, 4 << 20 // rough sizes in bytes
	v := &h.live
	return v.tuples*perTuple+(v.members.Len()+v.keys.Len())*perValue > cached
}

// prefetch guesses the ids of some edits' values, and brings what the edits
// will touch into the cache.
func (h *Hash) prefetch(xs, ys []lookup) {
	members, keys := &h.live.members, &h.live.keys
	members.fetchSlots(xs)
	keys.fetchSlots(ys)
	members.fetchPages(xs)
	keys.fetchPages(ys)
	members.fetchRows(h.now, xs)
	keys.fetchRows(h.now, ys)
	descend(xs, ys)
	descend(ys, xs)
}

func (s *Side) fetchSlots(lookups []lookup) {
	for i := range lookups {
		s.values.index.prefetch(lookups[i].hash & s.values.mask)
	}
}

func (s *Side) fetchPages(lookups []lookup) {
	s.guess(lookups)
	for i := range lookups {
		if l := &lookups[i]; l.found {
			s.values.texts.pages.prefetch(l.id >> pageBits)
			s.sets.pages.prefetch(l.id >> pageBits)
		}
	}
	for i := range lookups {
		if l := &lookups[i]; l.found {
			l.texts, l.sets = s.values.texts.pages.get(l.id>>pageBits), s.sets.pages.get(l.id>>pageBits)
			prefetch.At(l.texts)
			prefetch.At(l.sets)
		}
	}
}

func (s *Side) fetchRows(now epoch, lookups []lookup) {
	for i := range lookups {
		l := &lookups[i]
		prefetch.Slice(l.texts.row(l.id))
		if len(l.sets.row(l.id)) > 0 {
			// A write moves all the rows after its own, and a copy all others too.
			from := l.sets.starts[l.id%pageRows]
			if l.sets.owner != now {
				from = 0
			}
			prefetch.Slice(l.sets.span(from, l.sets.used()))
		} else if l.found {
			l.node = s.sets.long.get(l.id)
			prefetch.At(l.node)
		}
		l.texts, l.sets = nil, nil
	}
}

// descend follows each tree down to the leaf where the other side's id belongs.
func descend(lookups, others []lookup) {
	for deeper := true; deeper; {
		deeper = false
		for i := range lookups {
			if node := lookups[i].node; node != nil {
				prefetch.Slice(node.ids)
				prefetch.Slice(node.children)
			}
		}
		for i := range lookups {
			switch l := &lookups[i]; {
			case l.node == nil:
			case l.node.isLeaf() || !others[i].found:
				l.node = nil
			default:
				l.node, deeper = l.node.children[l.node.childFor(others[i].id)], true
				prefetch.At(l.node)
			}
		}
	}
}
