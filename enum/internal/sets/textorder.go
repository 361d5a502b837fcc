package sets

import (
	"encoding/binary"

	"github.com/costar-db/costar/bihash"
)

// A TextOrder compares ids by their text, mostly without reading it.
type TextOrder struct {
	Values  *bihash.Side
	keys    []uint64 // by id; zero until known
	asked   int
	unknown []id
	a, b    []byte // texts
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
	if o.asked++; o.keys == nil && o.asked > o.Values.Bound()/16 {
		o.keys = make([]uint64, o.Values.Bound())
	}
	if o.keys == nil {
		return o.firstBytes(member)
	}
	o.keys[member] = o.firstBytes(member)
	return o.keys[member]
}

// Prefetch asks for the texts that the keys of some members will need.
func (o *TextOrder) Prefetch(members []uint32) {
	const cached = 1 << 16 // texts
	if o.Values.Bound() <= cached || len(members) < 4 {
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
