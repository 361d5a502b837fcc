package bihash

import (
	"math"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// noID is the id of an absent value.
const noID ID = math.MaxUint32

// A dictionary numbers values. Its index shrinks when the hash is compacted.
type dictionary struct {
	texts texts
	index index
	used  idSet
	count int
	bound ID
}

func (d *dictionary) find(v value, hash uint64) ID {
	return d.index.find(hash, func(id ID) bool { return d.texts.get(id) == v })
}

func (d *dictionary) lookUp(v value) ID { return d.find(v, v.hash()) }

// check corrects the ids that the index has guessed, given their pages.
func (d *dictionary) check(lookups []lookup, pages []*textPage) {
	for i, p := range pages[:len(lookups)] {
		l := &lookups[i]
		var isRight bool
		if n := uint(len(l.value.bytes)); n-1 < tailSize {
			low, high := p.tail(l.id, n)
			isRight = (low^l.tail[0])|(high^l.tail[1])|uint64(p.head(l.id)^(uint16(n)<<pack.FormBits|uint16(l.value.form))) == 0
		} else {
			isRight = n > 0 && p.value(l.id) == l.value // One that is empty in its page is left for find.
		}
		if !isRight && l.id != noID {
			l.id = d.find(l.value, l.hash)
		}
	}
}

// add gives an unused id to an absent value, which it copies.
func (d *dictionary) add(now epoch, id ID, v value, hash uint64) {
	if d.count >= d.index.room || id > d.index.idMask {
		const small = 1 << 16 // Below this, spare room costs less than hashing all again.
		d.reindex(now, 2*d.count+2*min(d.count, small), 0, twoCores)
	}
	d.index.add(now, hash, id)
	d.store(now, id, v)
}

// store is add without the index.
func (d *dictionary) store(now epoch, id ID, v value) {
	if id >= maxIDs {
		panic("bihash: a side has room for 2³¹ values")
	}
	d.texts.put(now, id, v, ^uint32(d.used[0].Get(id/64)>>(id&pageIDs)))
	d.used.add(now, id)
	d.count++
	d.bound = max(d.bound, id+1)
}

func (d *dictionary) remove(now epoch, id ID, length int, hash uint64) {
	d.index.remove(now, hash, id)
	d.texts.remove(now, id, length)
	d.used.remove(now, id)
	d.count--
}
