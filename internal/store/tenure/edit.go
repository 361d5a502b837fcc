package tenure

import "github.com/costar-db/costar/bihash"

// Work is a run of changes to one relation: plain edits, or else puts.
type Work struct {
	// Edits are the plain ones, or the tuples of all Puts as inserts.
	Edits []bihash.Edit
	// Stamps has one for each plain edit, under a ttl.
	Stamps []Stamp
	Puts   []Put

	// The rest is room.
	touches            []bihash.Touch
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

func (b *Book) stamp(w *Work) {
	for i, t := range w.touches {
		if i%stride == 0 {
			b.times.askFor(&w.queue, w.touches[i:min(i+stride, len(w.touches))])
		}
		if !w.Edits[i].Delete {
			b.times.raise(b.now, t.Pair, uint64(w.Stamps[i]))
		} else if t.Changed {
			b.times.remove(b.now, t.Pair)
		}
	}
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
