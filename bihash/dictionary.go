package bihash

import (
	"math"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// noID is the result of looking up a value that is absent.
const noID ID = math.MaxUint32

// A dictionary maps the values of one side to ids and back. Its index grows as
// needed, but shrinks only when the whole hash is compacted.
type dictionary struct {
	texts texts
	index index
	used  idSet // the ids that have a value
	count int   // the number of those ids
	bound ID    // one more than the largest id that was ever used
}

// lookUp returns the id of a value, or noID.
func (d *dictionary) lookUp(v value) ID { return d.find(v, v.hash()) }

// find is like lookUp, but for a value whose hash is known.
func (d *dictionary) find(v value, hash uint64) ID {
	return d.index.find(hash, func(id ID) bool { return d.texts.get(id) == v })
}

// verify compares each lookup's value with the text of its candidate id, which is
// in the corresponding page. If they differ, it searches again in full.
func (d *dictionary) verify(lookups []lookup, pages []*textPage) {
	for i, p := range pages[:len(lookups)] {
		l := &lookups[i]
		var isEqual bool
		if n := uint(len(l.value.bytes)); n-1 < tailSize { // 1 <= n <= tailSize
			low, high := p.tail(l.id, n)
			lengthAndForm := uint16(n)<<pack.FormBits | uint16(l.value.form)
			isEqual = (low^l.tail[0])|(high^l.tail[1])|uint64(p.lengthAndForm(l.id)^lengthAndForm) == 0
		} else {
			// The empty value and long values all look empty in a page, so they
			// always take the full search.
			isEqual = n > 0 && p.value(l.id) == l.value
		}
		if !isEqual && l.id != noID {
			l.id = d.find(l.value, l.hash)
		}
	}
}

// add gives an unused id to a value that is absent. It copies the value.
func (d *dictionary) add(now epoch, id ID, v value, hash uint64) {
	if d.count >= d.index.capacity || id > d.index.idMask {
		// A small index grows fourfold, because its memory costs less than hashing
		// all values again. A large one doubles.
		const small = 1 << 16
		d.reindex(now, 2*d.count+2*min(d.count, small), 0)
	}
	d.index.add(now, hash, id)
	d.store(now, id, v)
}

// store is like add, but does not update the index.
func (d *dictionary) store(now epoch, id ID, v value) {
	if id >= maxIDs {
		panic("bihash: a relation cannot have more than 2³¹ members or keys")
	}
	// A word of used covers two pages, and id&pageIDs is the offset of this page in it.
	unusedInPage := ^uint32(d.used[0].Get(id/64) >> (id & pageIDs))
	d.texts.put(now, id, v, unusedInPage)
	d.used.add(now, id)
	d.count++
	d.bound = max(d.bound, id+1)
}

// remove frees an id, given the stored length and the hash of its value.
func (d *dictionary) remove(now epoch, id ID, length int, hash uint64) {
	d.index.remove(now, hash, id)
	d.texts.remove(now, id, length)
	d.used.remove(now, id)
	d.count--
}

// reindex replaces the index with a new one of at least the given capacity. bound is the
// limit on ids that the caller expects, or 0. Passing it avoids rebuilding the index later
// with wider entries.
func (d *dictionary) reindex(now epoch, capacity int, bound ID) {
	d.index = newIndex(capacity, max(bound, d.bound))
	x := &d.index
	for at := uint32(0); at < x.buckets; at += bucketsPerLeaf {
		x.edit(now, at) // Allocating the leaves in order lays them out in order.
	}
	x.allOwned, x.owner = true, now
	var (
		ids     [batchSize]ID
		lookups [batchSize]lookup
		homes   [batchSize]*bucket
	)
	for n := d.used.list(ids[:], 0); n > 0; n = d.used.list(ids[:], ids[n-1]+1) {
		d.texts.loadLookups(lookups[:], ids[:n])
		x.prefetchHomes(lookups[:n], &homes)
		for i, id := range ids[:n] {
			// Every bucket was allocated above, so homes[i] is owned.
			if !x.addTo(homes[i], lookups[i].hash, id) {
				x.add(now, lookups[i].hash, id)
			}
		}
	}
}
