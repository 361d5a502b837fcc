package bihash

import (
	"math"

	"github.com/costar-db/costar/internal/kernel/cow"
)

const minSlots = cow.LeafSize

// A dictionary numbers values. Its index is an open-addressing table, at most
// half full, with linear probing and no tombstones. It shrinks when the hash is
// compacted.
type dictionary struct {
	texts texts
	index cow.Vector[slot]
	mask  uint32 // the number of slots, less one
	used  idSet
	count int
	bound ID
}

// A slot holds 32 bits of a value's hash above its id plus one, or is zero.
// With the hash at hand, the table is resized without reading any text.
type slot uint64

// noID is the id in an empty slot.
const noID = math.MaxUint32

func (s slot) hash() uint32 { return uint32(s >> 32) }
func (s slot) id() ID       { return ID(s) - 1 }

func (d *dictionary) find(v *value) (ID, bool) {
	for at := v.hash & d.mask; ; at = (at + 1) & d.mask {
		s := d.index.Get(at)
		if s == 0 {
			return 0, false
		}
		if s.hash() == v.hash && d.texts.equals(s.id(), v) {
			return s.id(), true
		}
	}
}

// add gives an unused id to an absent value, which it copies.
func (d *dictionary) add(now epoch, id ID, v *value) {
	if d.count >= int(d.mask+1)/2 {
		d.grow(now)
	}
	d.place(now, slot(v.hash)<<32|slot(id+1))
	d.texts.put(now, id, v)
	d.used.add(now, id)
	d.count++
	d.bound = max(d.bound, id+1)
}

func (d *dictionary) remove(now epoch, id ID, v *value) {
	hole := v.hash & d.mask
	for d.index.Get(hole).id() != id {
		hole = (hole + 1) & d.mask
	}
	// Close the hole with each later slot whose probe passes through it.
	for at := (hole + 1) & d.mask; d.index.Get(at) != 0; at = (at + 1) & d.mask {
		if s := d.index.Get(at); (at-s.hash())&d.mask >= (at-hole)&d.mask {
			*d.index.Edit(now, hole), hole = s, at
		}
	}
	*d.index.Edit(now, hole) = 0

	d.texts.remove(now, id, v)
	d.used.remove(now, id)
	d.count--
}

func (d *dictionary) place(now epoch, s slot) {
	at := s.hash() & d.mask
	for d.index.Get(at) != 0 {
		at = (at + 1) & d.mask
	}
	*d.index.Edit(now, at) = s
}

// grow doubles the table where it is. A slot then belongs either in the new
// half, or no further on than it was, so one pass in order settles them all.
// Those at the start may have wrapped around from the end, and wait for it.
func (d *dictionary) grow(now epoch) {
	slots := d.mask + 1
	d.mask = max(minSlots, 2*slots) - 1
	var first []slot
	for at := range slots {
		s := d.index.Get(at)
		if s == 0 {
			continue
		}
		if *d.index.Edit(now, at) = 0; int(at) == len(first) {
			first = append(first, s)
		} else {
			d.place(now, s)
		}
	}
	for _, s := range first {
		d.place(now, s)
	}
}
