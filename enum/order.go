package enum

import (
	"encoding/binary"
	"math/bits"

	"github.com/costar-db/costar/bihash"
)

// A textOrder compares ids by their text, mostly without reading it.
type textOrder struct {
	values *bihash.Side
	keys   []uint64 // by id; zero until known
	asked  int
}

// key returns the first eight bytes of a member's text. Where two keys differ,
// the texts differ in the same way.
func (o *textOrder) key(member id) uint64 {
	if int(member) < len(o.keys) && o.keys[member] != 0 {
		return o.keys[member]
	}
	return o.readKey(member)
}

func (o *textOrder) readKey(member id) uint64 {
	// The table is made only once the work done is in proportion to its size.
	if o.asked++; o.keys == nil && o.asked > o.values.Bound()/16 {
		o.keys = make([]uint64, o.values.Bound())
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

func (o *textOrder) firstBytes(member id) uint64 {
	var first [8]byte
	copy(first[:], o.values.Value(member))
	return binary.BigEndian.Uint64(first[:])
}

func (o *textOrder) less(a, b id) bool {
	if ka, kb := o.key(a), o.key(b); ka != kb {
		return ka < kb
	}
	return o.values.Value(a) < o.values.Value(b)
}

// A rowOrder sorts the members of combinations by their text. Searches find
// each combination once, in the order of its ids, which needs no sorted copy
// of the relation. Here a run is dealt into one run for each column in which
// its varying member can land.
type rowOrder struct {
	textOrder
	first int // the columns before it stay as they are

	fixed []id
	piles [maxK][block]uint16 // positions in the run
	out   Run
	ids   [block]id
}

// newRowOrder returns nil if the plan's rows need no sorting.
func newRowOrder(p *Plan) *rowOrder {
	first := 0
	if p.query.anchored() {
		first = 1
	}
	if !p.query.Combinations || p.query.K-first < 2 {
		return nil
	}
	return &rowOrder{textOrder: textOrder{values: p.values[0]}, first: first, out: Run{Fixed: make([]id, p.query.K)}}
}

// rowOrderDelay is the most steps that deal takes before a row.
const rowOrderDelay = block

func (o *rowOrder) deal(l *lane, run *Run) {
	varying := bits.TrailingZeros8(run.Varying)
	copy(o.out.Fixed[:o.first], run.Fixed)
	o.fixed = o.fixed[:0]
	for column := o.first; column < len(run.Fixed); column++ {
		if column != varying {
			o.insertFixed(run.Fixed[column])
		}
	}
	for from := 0; from < len(run.IDs) && !l.stopped; from += block {
		members := run.IDs[from:min(from+block, len(run.IDs))]
		l.charge(len(members))
		sizes := o.pile(members)
		for place, size := range sizes[:len(o.fixed)+1] {
			if size > 0 {
				o.fill(run, from, place, o.piles[place][:size])
				l.deliver(&o.out)
			}
		}
	}
}

func (o *rowOrder) insertFixed(member id) {
	at := len(o.fixed)
	for o.fixed = append(o.fixed, member); at > 0 && o.less(member, o.fixed[at-1]); at-- {
		o.fixed[at] = o.fixed[at-1]
	}
	o.fixed[at] = member
}

// pile sorts members into piles by how many fixed members come before them.
func (o *rowOrder) pile(members []id) (sizes [maxK]int) {
	var fixedKeys [maxK]uint64
	for i, f := range o.fixed {
		fixedKeys[i] = o.key(f)
	}
	for i, member := range members {
		key, place := o.key(member), uint64(0)
		for j, fixedKey := range fixedKeys[:len(o.fixed)] {
			_, before := bits.Sub64(fixedKey, key, 0)
			if place += before; fixedKey == key && o.less(o.fixed[j], member) {
				place++
			}
		}
		o.piles[place][sizes[place]] = uint16(i)
		sizes[place]++
	}
	return sizes
}

// fill makes o.out the run of one pile.
func (o *rowOrder) fill(run *Run, from, place int, pile []uint16) {
	out, column := &o.out, o.first+place
	for i, f := range o.fixed {
		if i >= place {
			i++
		}
		out.Fixed[o.first+i] = f
	}
	out.Varying = 1 << column
	out.IDs = pick(o.ids[:], run.IDs, from, pile)
	out.Shared = pick(out.Shared, run.Shared, from, pile)
	out.Jaccard = pick(out.Jaccard, run.Jaccard, from, pile)
	out.Keys = pick(out.Keys, run.Keys, from, pile)
}

func pick[T uint32 | float64 | []string](dst, src []T, from int, positions []uint16) []T {
	if src == nil {
		return nil
	}
	dst, src = dst[:0], src[from:]
	for _, at := range positions {
		dst = append(dst, src[at])
	}
	return dst
}
