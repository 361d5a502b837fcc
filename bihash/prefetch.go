package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/prefetch"
)

// ahead is how many items are fetched together: enough to keep the memory
// system busy, and few enough to be in the cache when their turn comes.
const ahead = 64

// Prefetch brings the first neighbours of some ids into the processor's cache.
// It changes no result, and pays for a few hundred ids at a time.
func (s *Side) Prefetch(ids []ID) {
	var pages [ahead]*page[ID]
	for ids := range slices.Chunk(ids, ahead) {
		for i, id := range ids {
			if pages[i] = s.sets.pages.get(id >> pageBits); pages[i] != nil {
				prefetch.At(pages[i])
			}
		}
		for i, id := range ids {
			if pages[i] != nil {
				prefetch.Slice(pages[i].row(id))
			}
		}
	}
}

// A guess is where an expected write will probably go, on one side.
type guess struct {
	hash  uint32
	id    ID
	known bool
	texts *page[byte]
	sets  *page[ID]
	node  *tree
}

// Prefetch brings what inserting or deleting some tuples will touch into the
// processor's cache, and appends the likely ids of their keys to keys. It
// changes no result, and pays for a few dozen tuples at a time.
func (h *Hash) Prefetch(tuples []Tuple, keys []ID) []ID {
	// Rough sizes in bytes, below which the whole hash is in the cache already.
	const perTuple, perValue, cached = 10, 32, 1 << 20
	if v := &h.live; v.tuples*perTuple+(v.members.Len()+v.keys.Len())*perValue < cached {
		return keys
	}
	var xs, ys [ahead]guess
	for tuples := range slices.Chunk(tuples, ahead) {
		xs, ys := xs[:len(tuples)], ys[:len(tuples)]
		for i, t := range tuples {
			xs[i], ys[i] = guess{hash: hashOf(t.Member)}, guess{hash: hashOf(t.Key)}
		}
		h.live.members.fetchSlots(xs)
		h.live.keys.fetchSlots(ys)
		h.live.members.fetchPages(xs)
		h.live.keys.fetchPages(ys)
		h.live.members.fetchRows(h.now, xs)
		h.live.keys.fetchRows(h.now, ys)
		descend(xs, ys)
		descend(ys, xs)
		for _, y := range ys {
			if y.known {
				keys = append(keys, y.id)
			}
		}
	}
	return keys
}

func (s *Side) fetchSlots(guesses []guess) {
	for i := range guesses {
		s.values.index.prefetch(guesses[i].hash & s.values.mask)
	}
}

func (s *Side) fetchPages(guesses []guess) {
	for i := range guesses {
		g := &guesses[i]
		if g.id, g.known = s.values.guess(g.hash); g.known {
			s.values.texts.pages.prefetch(g.id >> pageBits)
			s.sets.pages.prefetch(g.id >> pageBits)
		}
	}
	for i := range guesses {
		if g := &guesses[i]; g.known {
			g.texts, g.sets = s.values.texts.pages.get(g.id>>pageBits), s.sets.pages.get(g.id>>pageBits)
			prefetch.At(g.texts)
			prefetch.At(g.sets)
		}
	}
}

func (s *Side) fetchRows(now epoch, guesses []guess) {
	for i := range guesses {
		g := &guesses[i]
		if g.texts != nil {
			prefetch.Slice(g.texts.row(g.id))
		}
		if g.sets != nil && len(g.sets.row(g.id)) > 0 {
			// A write moves all the rows after its own, and a copy all others too.
			from := g.sets.starts[g.id%pageRows]
			if g.sets.owner != now {
				from = 0
			}
			prefetch.Slice(g.sets.span(from, g.sets.starts[pageRows]))
		} else if g.known {
			g.node = s.sets.long.get(g.id)
			prefetch.At(g.node)
		}
	}
}

// descend follows each tree down to the leaf where the other side's id belongs.
func descend(guesses, others []guess) {
	for deeper := true; deeper; {
		deeper = false
		for i := range guesses {
			if node := guesses[i].node; node != nil {
				prefetch.Slice(node.ids)
				prefetch.Slice(node.children)
			}
		}
		for i := range guesses {
			g := &guesses[i]
			if g.node == nil || g.node.isLeaf() || !others[i].known {
				g.node = nil
				continue
			}
			g.node, deeper = g.node.children[g.node.childFor(others[i].id)], true
			prefetch.At(g.node)
		}
	}
}
