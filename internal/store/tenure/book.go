// Package tenure keeps track of why the tuples of a relation stay: the records
// that give them, and the times from which a ttl counts.
//
// A [Book] refers to tuples by their ids, and is copied on write as they are.
// Ids differ between replicas, so nothing that a reader can see depends on
// them. The package does no I/O, and is told the time.
package tenure

import (
	"math"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/cow"
)

// Terms are the small part of a [Book].
type Terms struct {
	TTL    int64      `json:"ttl_ns,omitempty"`
	Source api.Source `json:"source,omitzero"`

	Expired      uint64 `json:"expired,omitempty"`        // tuples
	DueOnArrival uint64 `json:"due_on_arrival,omitempty"` // events

	// Stamped counts what has been given a [Stamp], and so says which lot is next.
	Stamped uint64 `json:"stamped,omitempty"`
	// Debt is by how much expiry has overdrawn its allowance, since lots go whole.
	Debt int `json:"debt,omitempty"`
	// Thin is the second whose lots expired last, unless they were far above their usual size.
	Thin uint64 `json:"thin,omitempty"`
}

// A Book is what a relation has beside its tuples. The zero value is empty.
type Book struct {
	Terms

	times   table   // the stamp of each plain tuple, under a ttl
	records records // each with its tuples and its stamp
	shares  table   // how often a tuple is given beyond the first time

	now      cow.Epoch
	isBehind bool  // Expire had to leave something that is due.
	next     int64 // of a frozen book: see Next
}

var none = Book{next: math.MaxInt64}

// Of returns the book of a relation in a snapshot, which must not be changed.
func Of(r *dynamic.Relation) *Book {
	if b, ok := r.Annex().(*Book); ok {
		return b
	}
	return &none
}

// Records returns the number of records.
func (b *Book) Records() int { return b.records.count }

// HasIDs reports whether edits of the relation must go through the book.
func (b *Book) HasIDs() bool { return b.TTL > 0 || b.Records() > 0 }

// Clear forgets the tuples and the source.
func (b *Book) Clear() {
	*b = Book{Terms: b.Terms}
	b.Source = api.Source{}
}

// Freeze implements [dynamic.Annex].
func (b *Book) Freeze() dynamic.Annex {
	frozen := *b
	frozen.next, frozen.times.bounds, frozen.records.bounds = b.nextDue(), bounds{}, bounds{}
	b.now++
	return &frozen
}

// IsShrinking implements [dynamic.Annex].
func (b *Book) IsShrinking() bool { return b.isBehind }

// Renumber implements [dynamic.Annex].
func (b *Book) Renumber(before *bihash.View) {
	if !b.HasIDs() {
		return
	}
	n := Numbers(before)
	b.times, b.shares = b.times.renumbered(b.now, n), b.shares.renumbered(b.now, n)
	b.records.rewrite(b.now, func(r *Record) {
		for i, p := range r.Tuples {
			r.Tuples[i] = n.Of(p)
		}
	})
}

// A Numbering has the place of each id among those that are in use.
type Numbering struct{ members, keys []bihash.ID }

// Numbers returns the numbering of a view.
func Numbers(v *bihash.View) Numbering { return Numbering{ranks(v.Members()), ranks(v.Keys())} }

// Of returns the numbers of a tuple.
func (n Numbering) Of(p bihash.Pair) bihash.Pair {
	return bihash.Pair{Member: n.members[p.Member], Key: n.keys[p.Key]}
}

func ranks(s *bihash.Side) []bihash.ID {
	numbers, next := make([]bihash.ID, s.Bound()), bihash.ID(0)
	for id := range s.IDs() {
		numbers[id] = next
		next++
	}
	return numbers
}
