package sets

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A TextOrder compares ids by the byte order of their texts. It compares the first eight
// bytes as one number, and reads the whole texts only if those are equal. It is not safe
// for concurrent use.
type TextOrder struct {
	Values  *bihash.Side
	keys    []uint64 // caches the first eight bytes of each id; zero until they are known
	reads   int      // the number of times that those bytes were not in keys
	unknown []id     // scratch buffer
	a, b    []byte   // scratch buffers for texts
}

// Key returns the [bihash.Side.Prefix] of a member.
func (o *TextOrder) Key(member uint32) uint64 {
	if int(member) < len(o.keys) && o.keys[member] != 0 {
		return o.keys[member]
	}
	return o.readKey(member)
}

func (o *TextOrder) readKey(member id) uint64 {
	// The cache is allocated only once the work so far is in proportion to its size. If it
	// would not fit in the CPU cache, reading it is hardly faster than reading the texts, so
	// its allocation is postponed for much longer.
	key, bound := o.Values.Prefix(member), o.Values.Bound()
	o.reads++
	if o.keys == nil && (bound <= tuning.CachedPrefixes && o.reads > bound/16 || o.reads > 8*bound) {
		o.keys = make([]uint64, bound)
	}
	if o.keys != nil {
		o.keys[member] = key
	}
	return key
}

// FewTexts is the number of texts up to which prefetching gains nothing.
const FewTexts = 8

// Prefetch prefetches the texts that comparing some members will read.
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

// Least returns the position of the member whose text comes first. The slice must not be
// empty.
func (o *TextOrder) Least(members []uint32) (place int) {
	least := o.Values.Prefix(members[0])
	for i, member := range members[1:] {
		if key := o.Values.Prefix(member); key < least || key == least && o.lessInFull(member, members[place]) {
			least, place = key, 1+i
		}
	}
	return place
}
