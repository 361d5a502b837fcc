package sets

import (
	"encoding/binary"

	"github.com/costar-db/costar/bihash"
)

// A TextOrder compares ids by their text, mostly without reading it.
type TextOrder struct {
	Values *bihash.Side
	keys   []uint64 // by id; zero until known
	asked  int
	a, b   []byte // texts
}

// Key returns the first eight bytes of a member's text. Where two keys differ,
// the texts differ in the same way.
func (o *TextOrder) Key(member uint32) uint64 {
	if int(member) < len(o.keys) && o.keys[member] != 0 {
		return o.keys[member]
	}
	return o.readKey(member)
}

func (o *TextOrder) readKey(member id) uint64 {
	// The table is made only once the work done is in proportion to its size.
	// Beyond the cache, it is hardly faster than a text that was prefetched.
	const cached = 1 << 20
	bound := o.Values.Bound()
	if o.asked++; o.keys == nil && (o.asked > bound || o.asked > bound/16 && bound <= cached) {
		o.keys = make([]uint64, bound)
	}
	if o.keys == nil {
		return o.firstBytes(member)
	}
	// Neighbouring texts lie together, and cost little more than the one cache miss.
	const together = 16
	from := int(member) / together * together
	for x := from; x < min(from+together, len(o.keys)); x++ {
		o.keys[x] = o.firstBytes(id(x))
	}
	return o.keys[member]
}

func (o *TextOrder) firstBytes(member id) uint64 {
	var first [8]byte
	o.a = o.Values.AppendValue(o.a[:0], member)
	copy(first[:], o.a)
	return binary.BigEndian.Uint64(first[:])
}

// Less reports whether a's text comes before b's.
func (o *TextOrder) Less(a, b uint32) bool {
	if o.keys != nil {
		if ka, kb := o.Key(a), o.Key(b); ka != kb {
			return ka < kb
		}
	}
	o.a, o.b = o.Values.AppendValue(o.a[:0], a), o.Values.AppendValue(o.b[:0], b)
	return string(o.a) < string(o.b)
}
