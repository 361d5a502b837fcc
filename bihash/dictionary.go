package bihash

import (
	"encoding/binary"
	"math"

	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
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
	le := binary.LittleEndian
	for i, p := range pages[:len(lookups)] {
		l := &lookups[i]
		var isRight bool
		if n := uint(len(l.value.bytes)); n-1 < tailSize {
			tail, mask := p.tail(l.id), &tailMasks[n]
			isRight = (le.Uint64(tail[:8])&mask[0]^l.tail[0])|(le.Uint64(tail[8:])&mask[1]^l.tail[1])|
				uint64(p.head(l.id)^(uint16(n)<<pack.FormBits|uint16(l.value.form))) == 0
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
		d.reindex(now, 2*d.count+2*min(d.count, small), 0)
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

// reindex makes a new index, with room for so many values, whose ids are likely to stay below a bound.
func (d *dictionary) reindex(now epoch, room int, bound ID) {
	d.index = newIndex(room, max(bound, d.bound))
	for at := uint32(0); at < d.index.buckets; at += bucketsPerLeaf {
		d.index.edit(now, at) // Leaves that are made in order lie in order.
	}
	var (
		ids    [stride]ID
		values [stride]lookup
		homes  [stride]*bucket
	)
	for low, n := ID(0), stride; n == stride; low = ids[stride-1] + 1 {
		n = d.used.list(ids[:], low)
		for i, id := range ids[:n] {
			values[i].value = d.texts.get(id)
		}
		digest(values[:n])
		for i := range n {
			homes[i] = d.index.bucket(d.index.home(values[i].hash))
		}
		prefetch.Each(homes[:n])
		for i, id := range ids[:n] {
			if hash := values[i].hash; !d.index.addTo(homes[i], hash, id) {
				d.index.add(now, hash, id)
			}
		}
	}
}
