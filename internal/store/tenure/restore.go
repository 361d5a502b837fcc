package tenure

import (
	"errors"
	"hash/maphash"
	"iter"

	"github.com/costar-db/costar/bihash"
)

// AllRecords yields the records in no order, each valid until the next.
func (b *Book) AllRecords() iter.Seq[*Record] { return b.records.all }

// Notes returns a number for some tuples, in the order of their ids. Among records
// it is how often a tuple is given beyond the first time, and otherwise its stamp.
func (b *Book) Notes() (count int, all iter.Seq2[bihash.Pair, uint64]) {
	return b.notes().count, b.notes().all()
}

func (b *Book) notes() *table {
	if b.Records() > 0 {
		return &b.shares
	}
	return &b.times
}

// RestoreRecord adds one of [Book.AllRecords] to a book that has its terms.
func (b *Book) RestoreRecord(r Record) {
	b.records.swap(b.now, r, nil)
}

// RestoreNote adds one of [Book.Notes], after all records.
func (b *Book) RestoreNote(p bihash.Pair, note uint64) { b.notes().raise(b.now, p, note) }

// Check audits the book against its relation. It compares sums of hashes, which takes no memory.
func (b *Book) Check(v *bihash.View) error {
	if b.TTL < 0 || b.Debt < 0 {
		return errors.New("a term is negative")
	}
	var sum uint64
	hash := func(p bihash.Pair) uint64 { return maphash.Comparable(seed, p) }
	for r := range b.records.all {
		if r.Stamp > 0 != (b.TTL > 0) {
			return errors.New("a record has a time without a ttl, or lacks one")
		}
		for _, p := range r.Tuples {
			sum += hash(p)
		}
	}
	for p, more := range b.shares.all() {
		if keys := v.Members().From(p.Member, p.Key); len(keys) == 0 || keys[0] != p.Key {
			return errors.New("a shared tuple is not in the relation")
		}
		sum -= more * hash(p)
	}
	for p := range b.times.all() {
		sum += hash(p)
	}
	if b.HasIDs() {
		for p := range pairs(v) {
			sum -= hash(p)
		}
	}
	if sum != 0 {
		return errors.New("the records or the times do not match the tuples")
	}
	return nil
}
