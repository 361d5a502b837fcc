package bihash

import (
	"hash/maphash"
	"strings"
	"unsafe"
)

const (
	maxShortText = 255
	minSlots     = leafSize
)

// seed is random, so that nobody can choose values that collide.
var seed = maphash.MakeSeed()

// A dictionary numbers values. Its index is an open-addressing table, at most
// half full, with linear probing and no tombstones.
type dictionary struct {
	texts rows[byte, string]
	index vector[slot]
	mask  uint32 // the number of slots, less one
	used  idSet
	count int
	bound ID
}

// A slot holds 32 bits of a value's hash above its id plus one, or is zero.
// With the hash at hand, the table is resized without reading any text.
type slot uint64

func (s slot) hash() uint32 { return uint32(s >> 32) }
func (s slot) id() ID       { return ID(s) - 1 }

func hashOf(value string) uint32 { return uint32(maphash.Comparable(seed, value)) }

// value aliases the page, so the writer must not keep it across a write.
func (d *dictionary) value(id ID) string {
	if text := d.texts.pages.get(id >> pageBits).row(id); len(text) > 0 {
		return unsafe.String(&text[0], len(text))
	}
	return d.texts.long.get(id)
}

func (d *dictionary) find(hash uint32, value string) (ID, bool) {
	for at := hash & d.mask; ; at = (at + 1) & d.mask {
		s := d.index.get(at)
		if s == 0 {
			return 0, false
		}
		if s.hash() == hash && d.value(s.id()) == value {
			return s.id(), true
		}
	}
}

// guess is find without the comparison of texts.
func (d *dictionary) guess(hash uint32) (ID, bool) {
	for at := hash & d.mask; ; at = (at + 1) & d.mask {
		if s := d.index.get(at); s == 0 || s.hash() == hash {
			return s.id(), s != 0
		}
	}
}

// add gives an unused id to an absent value, which it copies.
func (d *dictionary) add(now epoch, id ID, hash uint32, value string) {
	if slots := int(d.mask) + 1; d.count >= slots/2 {
		d.resize(now, max(minSlots, 2*slots))
	}
	d.place(now, slot(hash)<<32|slot(id+1))
	if len(value) > maxShortText {
		*d.texts.long.edit(now, id) = strings.Clone(value)
	} else if value != "" {
		copy(d.texts.open(now, d.texts.pages.get(id>>pageBits), id, 0, len(value)), value)
	}
	d.used.add(now, id)
	d.count++
	d.bound = max(d.bound, id+1)
}

func (d *dictionary) remove(now epoch, id ID, hash uint32) {
	hole := hash & d.mask
	for d.index.get(hole).id() != id {
		hole = (hole + 1) & d.mask
	}
	// Close the hole with each later slot whose probe passes through it.
	for at := (hole + 1) & d.mask; d.index.get(at) != 0; at = (at + 1) & d.mask {
		if s := d.index.get(at); (at-s.hash())&d.mask >= (at-hole)&d.mask {
			*d.index.edit(now, hole), hole = s, at
		}
	}
	*d.index.edit(now, hole) = 0

	if p := d.texts.pages.get(id >> pageBits); len(p.row(id)) > 0 {
		d.texts.cut(now, p, id, 0, len(p.row(id)))
	} else {
		*d.texts.long.edit(now, id) = ""
	}
	d.used.remove(now, id)
	d.count--
	if slots := int(d.mask) + 1; slots > minSlots && d.count < slots/16 {
		d.resize(now, max(minSlots, slots/4))
	}
}

func (d *dictionary) place(now epoch, s slot) {
	at := s.hash() & d.mask
	for d.index.get(at) != 0 {
		at = (at + 1) & d.mask
	}
	*d.index.edit(now, at) = s
}

func (d *dictionary) resize(now epoch, slots int) {
	old, oldSlots := d.index, int(d.mask)+1
	d.index, d.mask = vector[slot]{}, uint32(slots-1)
	for at := range oldSlots {
		if s := old.get(uint32(at)); s != 0 {
			d.place(now, s)
		}
	}
}
