package tenure

import (
	"slices"

	"github.com/costar-db/costar/bihash"
)

// Work is a run of changes to one relation: plain edits, or else puts.
type Work struct {
	// Edits are the plain ones, or the tuples of all Puts as inserts.
	Edits []bihash.Edit
	// Stamps has one for each plain edit, under a ttl.
	Stamps []Stamp
	Puts   []Put

	// The rest is room.
	touches            []bihash.Touch
	notes, grouped     []note
	given, was, ending []bihash.Pair
	queue              lookahead
}

// A Put replaces a record with the next so many edits.
type Put struct {
	ID     string
	Tuples int
	Stamp  Stamp
}

// Len returns the number of events.
func (w *Work) Len() int {
	if len(w.Puts) > 0 {
		return len(w.Puts)
	}
	return len(w.Edits)
}

// Reset empties w and keeps its room.
func (w *Work) Reset() {
	clear(w.Edits) // They point into payloads, which should be freed.
	clear(w.Puts)
	w.Edits, w.Stamps, w.Puts = w.Edits[:0], w.Stamps[:0], w.Puts[:0]
}

// Apply does the work on the book and its relation h, and appends the moves. It
// also returns how many events changed a tuple or a record.
func (b *Book) Apply(h *bihash.Hash, w *Work, moves []bihash.Move) (_ []bihash.Move, changed int) {
	before := len(moves)
	moves, w.touches = h.Trace(w.Edits, moves, w.touches[:0])
	if len(w.Puts) == 0 {
		b.stamp(w)
		return moves, len(moves) - before
	}
	changed = b.put(w)
	return h.DeletePairs(b.release(w.ending), moves), changed
}

// A note is a change to the stamp of a tuple.
type note struct {
	bihash.Pair
	stamp Stamp // 0 if it is deleted
	isNew bool
}

func (b *Book) stamp(w *Work) {
	w.notes = w.notes[:0]
	for i, t := range w.touches {
		if !w.Edits[i].Delete {
			w.notes = append(w.notes, note{t.Pair, w.Stamps[i], t.Changed})
		} else if t.Changed {
			w.notes = append(w.notes, note{Pair: t.Pair})
		}
	}
	for notes := range slices.Chunk(w.notesByGroup(), stride) {
		b.times.askFor(&w.queue, notes)
		for _, n := range notes {
			switch {
			case n.isNew:
				b.times.add(b.now, n.Pair, uint64(n.stamp))
			case n.stamp > 0:
				b.times.raise(b.now, n.Pair, uint64(n.stamp))
			default:
				b.times.remove(b.now, n.Pair)
			}
		}
	}
}

// notesByGroup brings together most notes that go to one tree, and keeps their order.
func (w *Work) notesByGroup() []note {
	const piles = 1 << 11
	if len(w.notes) < piles {
		return w.notes
	}
	var next [piles]int32
	for _, n := range w.notes {
		next[n.Member>>groupBits%piles]++
	}
	total := int32(0)
	for pile, size := range &next {
		next[pile], total = total, total+size
	}
	w.grouped = slices.Grow(w.grouped[:0], len(w.notes))[:len(w.notes)]
	for _, n := range w.notes {
		at := &next[n.Member>>groupBits%piles]
		w.grouped[*at] = n
		*at++
	}
	return w.grouped
}

// put stores the records, whose tuples are in the relation by now. It leaves in
// w.ending what their earlier versions gave, which a later put may give again.
func (b *Book) put(w *Work) (changed int) {
	w.ending = w.ending[:0]
	touches := w.touches
	for n, put := range w.Puts {
		if n%stride == 0 {
			b.records.askFor(&w.queue, w.Puts[n:min(n+stride, len(w.Puts))])
		}
		w.given = w.given[:0]
		for _, t := range touches[:put.Tuples] {
			w.given = append(w.given, t.Pair)
		}
		w.was = b.records.swap(b.now, Record{put.ID, put.Stamp, w.given}, w.was[:0])
		isSame := len(w.was) == len(w.given)
		for i := range max(len(w.was), len(w.given)) {
			if i < len(w.was) && i < len(w.given) && w.was[i] == w.given[i] {
				continue
			}
			if isSame = false; i < len(w.was) {
				w.ending = append(w.ending, w.was[i])
			}
			if i < len(w.given) && !touches[i].Changed {
				b.shares.increment(b.now, w.given[i])
			}
		}
		if touches = touches[put.Tuples:]; !isSame {
			changed++
		}
	}
	return changed
}

// release takes back tuples that were given, and returns in place those that no record gives now.
func (b *Book) release(tuples []bihash.Pair) []bihash.Pair {
	gone := tuples[:0]
	for _, p := range tuples {
		if !b.shares.decrement(b.now, p) {
			gone = append(gone, p)
		}
	}
	return gone
}
