package checkpoint

import (
	"math"

	"github.com/costar-db/costar/bihash"
)

// A budget is the memory that restoring may take. The zero value is boundless.
type budget struct {
	// afford returns an error unless so many more bytes fit.
	afford func(bytes int64) error
	// frugal gives up the builder, which at its peak takes up to three times what it builds.
	frugal bool
}

// What a [bihash.Builder] takes for each value that it is told to expect, and in Build.
const expectBytes, buildTupleBytes, buildValueBytes = 8, 16, 8

// unaffordable is the refusal of a budget.
type unaffordable struct{ error }

func (e unaffordable) Unwrap() error { return e.error }

// afford fails unless so many more bytes fit. A damaged count can ask for any
// number of them, so the checksum has the last word.
func (d *decoder) afford(bytes uint64) bool {
	if d.err == nil && d.budget.afford != nil {
		if refusal := d.budget.afford(int64(bytes)); refusal != nil {
			_, err := d.finish()
			d.fail(err)
			d.fail(unaffordable{refusal})
		}
	}
	return d.err == nil
}

// frugalRelation reads a relation by inserts, as the daemon that wrote it grew it.
// That gives the keys other ids than their numbers, which keyID tells.
func (d *decoder) frugalRelation() (_ *bihash.Hash, keyID func(number bihash.ID) bihash.ID) {
	const valuesPerLook, editsPerLook = 1 << 10, 1 << 12
	var last lot
	value := func() []byte {
		last.reset()
		d.value(&last)
		return last.text
	}
	var keys []texts // of valuesPerLook each
	keyCount := d.number(math.MaxInt32)
	for i := uint64(0); i < keyCount && d.err == nil; i++ {
		if i%valuesPerLook == 0 {
			d.afford(0)
			keys = append(keys, texts{ends: make([]uint32, 1, valuesPerLook+1)})
		}
		keys[len(keys)-1].add(value())
	}

	relation, tuples := bihash.New(), 0
	var edits []bihash.Edit
	var moves []bihash.Move
	flush := func() {
		if d.afford(0) {
			moves = relation.Apply(edits, moves[:0])
		}
		tuples += len(edits)
		edits = edits[:0]
	}
	memberCount := d.number(math.MaxInt32)
	for n := memberCount; n > 0 && d.err == nil; n-- {
		member, key := string(value()), uint64(0)
		for degree := d.number(keyCount); degree > 0 && d.err == nil; degree-- {
			key += d.number(keyCount - 1 - key)
			edits = append(edits, bihash.Edit{Member: member, Key: keys[key/valuesPerLook].at(key % valuesPerLook)})
			if len(edits) == editsPerLook {
				flush()
			}
		}
	}
	flush()
	v := relation.View()
	if v.Len() != tuples || uint64(v.Members().Len()) != memberCount || uint64(v.Keys().Len()) != keyCount {
		d.fail(damaged("a value is repeated, or in no tuple"))
	}
	return relation, func(number bihash.ID) bihash.ID {
		id, _ := v.Keys().Lookup(keys[number/valuesPerLook].at(uint64(number % valuesPerLook)))
		return id
	}
}

// texts holds values end to end.
type texts struct {
	bytes []byte
	ends  []uint32 // after a leading 0
}

func (t *texts) add(value []byte) {
	t.bytes = append(t.bytes, value...)
	t.ends = append(t.ends, uint32(len(t.bytes)))
}

func (t *texts) at(i uint64) string { return string(t.bytes[t.ends[i]:t.ends[i+1]]) }
