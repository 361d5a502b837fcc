package relation

import (
	"hash/maphash"
	"iter"
	"sync"

	"github.com/costar-db/costar/bihash"
)

// A numbering maps each id that is in use to its rank among those in use. The
// ranks are the ids that values have after compaction, and their numbers in a
// checkpoint. The tables are built on first use, since some components hold no ids.
type numbering func() *rankTables

type rankTables struct{ members, keys []bihash.ID }

func newNumbering(v *bihash.View) numbering {
	return sync.OnceValue(func() *rankTables { return &rankTables{ranks(v.Members()), ranks(v.Keys())} })
}

// of returns the ranks of a tuple's member and key.
func (n numbering) of(p bihash.Pair) bihash.Pair {
	tables := n()
	return bihash.Pair{Member: tables.members[p.Member], Key: tables.keys[p.Key]}
}

func ranks(s *bihash.Side) []bihash.ID {
	ranks := make([]bihash.ID, s.Bound())
	next := bihash.ID(0)
	for id := range s.IDs() {
		ranks[id] = next
		next++
	}
	return ranks
}

// allPairs yields the tuples of a view in the order of their ids.
func allPairs(v *bihash.View) iter.Seq[bihash.Pair] {
	return func(yield func(bihash.Pair) bool) {
		for member := range v.Members().IDs() {
			for key := range v.Members().Neighbors(member) {
				if !yield(bihash.Pair{Member: member, Key: key}) {
					return
				}
			}
		}
	}
}

var hashSeed = maphash.MakeSeed()

// hashPair hashes a tuple. The checks compare two multisets of tuples by the
// sums of their hashes, which needs no memory.
func hashPair(p bihash.Pair) uint64 { return maphash.Comparable(hashSeed, p) }

// hashView returns the sum of the hashes of all tuples.
func hashView(v *bihash.View) (sum uint64) {
	for p := range allPairs(v) {
		sum += hashPair(p)
	}
	return sum
}
