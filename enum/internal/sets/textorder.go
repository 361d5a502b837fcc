package sets

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A TextOrder compares ids by their text, mostly without reading it.
type TextOrder struct {
	Values  *bihash.Side
	keys    []uint64 // by id; zero until known
	asked   int
	unknown []id
	a, b    []byte // texts
}

// Key returns the [bihash.Side.Prefix] of a member.
func (o *TextOrder) Key(member uint32) uint64 {
	if int(member) < len(o.keys) && o.keys[member] != 0 {
		return o.keys[member]
	}
	return o.readKey(member)
}

func (o *TextOrder) readKey(member id) uint64 {
	// The table is made only once the work done is in proportion to its size. One
	// beyond the cache is little nearer than the texts, which rows need anyway.
	key, bound := o.Values.Prefix(member), o.Values.Bound()
	if o.asked++; o.keys == nil && (bound <= tuning.CachedPrefixes && o.asked > bound/16 || o.asked > 8*bound) {
		o.keys = make([]uint64, bound)
	}
	if o.keys != nil {
		o.keys[member] = key
	}
	return key
}

// FewTexts are read as fast without asking for them first.
const FewTexts = 8

// Prefetch asks for the texts that the keys of some members will need.
func (o *TextOrder) Prefetch(members []uint32) {
	if len(members) <= FewTexts || o.Values.Bound() <= tuning.CachedMembers {
		return
	}
	if o.keys != nil {
		o.unknown = o.unknown[:0]
		for _, member := range members {
			if o.keys[member] == 0 {
				o.unknown = append(o.unknown, member)
			}
		}
		members = o.unknown
	}
	if len(members) > 1 {
		o.Values.PrefetchValues(members)
	}
}

// Less reports whether a's text comes before b's.
func (o *TextOrder) Less(a, b uint32) bool {
	if ka, kb := o.Key(a), o.Key(b); ka != kb {
		return ka < kb
	}
	return o.lessInFull(a, b)
}

func (o *TextOrder) lessInFull(a, b id) bool {
	o.a, o.b = o.Values.AppendValue(o.a[:0], a), o.Values.AppendValue(o.b[:0], b)
	return string(o.a) < string(o.b)
}

// Least returns the place of the member whose text comes first. There must be one.
func (o *TextOrder) Least(members []uint32) (place int) {
	least := o.Values.Prefix(members[0])
	for i, member := range members[1:] {
		if key := o.Values.Prefix(member); key < least || key == least && o.lessInFull(member, members[place]) {
			least, place = key, 1+i
		}
	}
	return place
}
