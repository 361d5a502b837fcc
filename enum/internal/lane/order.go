package lane

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A rowOrder puts the members of each combination in byte order.
//
// Searches find each combination once, in the order of its ids, so they need no sorted
// copy of the relation. In a run, all members but one are fixed. So the run is split
// into one run for each column that the varying member can end up in. That takes at most
// one block of steps before the first row.
type rowOrder struct {
	texts   sets.TextOrder
	first   int // the first column to sort; earlier columns are unchanged
	sizesAt int // see SortRows

	fixed   []id                    // the fixed members, in byte order
	buckets [MaxWidth][Block]uint16 // the run's positions, grouped by the result of place
	out     Run
	ids     [Block]id
}

// SortRows makes the lane sort the members of each row, starting at the column numbered
// first. If sizesAt is not negative, Run.Scores[sizesAt] and the list after it describe
// the two members of a pair, and their values are swapped whenever the two members are.
func (l *Lane) SortRows(members *bihash.Side, first, width, sizesAt int) {
	if width-first > 1 {
		l.order = &rowOrder{texts: sets.TextOrder{Values: members}, first: first, sizesAt: sizesAt, out: Run{Fixed: make([]id, width)}}
	}
}

func (o *rowOrder) sort(l *Lane, run *Run) {
	varying := bits.TrailingZeros8(run.Varying)
	copy(o.out.Fixed[:o.first], run.Fixed)
	o.fixed = o.fixed[:0]
	for column := o.first; column < len(run.Fixed); column++ {
		if column != varying {
			o.fixed = slices.Insert(o.fixed, o.place(run.Fixed[column]), run.Fixed[column])
		}
	}
	if len(run.IDs) == 1 { // Most runs of a sparse relation have one row.
		l.Steps++
		o.fill(run, 0, o.place(run.IDs[0]), []uint16{0})
		l.deliver(&o.out)
		return
	}
	for from := 0; from < len(run.IDs) && !l.Stopped; from += Block {
		members := run.IDs[from:min(from+Block, len(run.IDs))]
		l.Steps += uint64(len(members)) // A pause must not come between these steps and their rows.
		sizes := o.distribute(members)
		for place, size := range sizes[:len(o.fixed)+1] {
			if size > 0 {
				o.fill(run, from, place, o.buckets[place][:size])
				l.deliver(&o.out)
			}
		}
	}
}

// place returns how many fixed members come before a member.
func (o *rowOrder) place(member id) int {
	at := len(o.fixed)
	for at > 0 && o.texts.Less(member, o.fixed[at-1]) {
		at--
	}
	return at
}

// distribute divides the members among the buckets, by how many fixed members come
// before them.
func (o *rowOrder) distribute(members []id) (sizes [MaxWidth]int) {
	o.texts.Prefetch(members)
	var fixedKeys [MaxWidth]uint64
	for i, f := range o.fixed {
		fixedKeys[i] = o.texts.Key(f)
	}
	for i, member := range members {
		key, place := o.texts.Key(member), uint64(0)
		for j, fixedKey := range fixedKeys[:len(o.fixed)] {
			_, before := bits.Sub64(fixedKey, key, 0)
			place += before
			if fixedKey == key && o.texts.Less(o.fixed[j], member) {
				place++
			}
		}
		o.buckets[place][sizes[place]] = uint16(i)
		sizes[place]++
	}
	return sizes
}

// fill sets o.out to the rows of one bucket.
func (o *rowOrder) fill(run *Run, from, place int, bucket []uint16) {
	out, column := &o.out, o.first+place
	for i, f := range o.fixed {
		if i >= place {
			i++
		}
		out.Fixed[o.first+i] = f
	}
	out.Varying = 1 << column
	out.IDs = pick(o.ids[:], run.IDs, from, bucket)
	out.Shared = pick(out.Shared, run.Shared, from, bucket)
	if out.Scores == nil {
		out.Scores = make([][]float64, len(run.Scores))
	}
	for i, scores := range run.Scores {
		out.Scores[i] = pick(out.Scores[i], scores, from, bucket)
	}
	if at := o.sizesAt; at >= 0 && out.Varying != run.Varying {
		out.Scores[at], out.Scores[at+1] = out.Scores[at+1], out.Scores[at]
	}
	out.Keys = pick(out.Keys, run.Keys, from, bucket)
}

// pick returns the items of src at the given positions, which are relative to from. It
// reuses dst.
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
