package bihash

import (
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A Builder makes a hash from many tuples at once. It is several times as fast as
// inserting them, and uses up to two cores. It copies the values that it is given.
// The zero value is ready to use.
//
// Add tuples as text with [Builder.AddTuples], or first add the keys and then each
// member with the numbers of its keys.
//
// Values are numbered from 0, in the order in which they are first added.
type Builder struct {
	members, keys  column
	mayLackMembers bool // AddKeys was called, so a key may have no tuple
}

// Expect tells the builder the maximum numbers of members and keys, so that the
// builder has to grow its tables less often. The numbers may be estimates, and Expect
// may be called again with better ones. It changes no result.
func (b *Builder) Expect(members, keys int) { b.members.expected, b.keys.expected = members, keys }

// AddTuples adds the tuple (members[i], keys[i]) for each i. Duplicates are ignored.
// It is fastest with a few thousand tuples at a time.
func (b *Builder) AddTuples(members, keys []string) {
	keys = keys[:len(members)]
	onBothSides(len(members), func() { b.members.appendTexts(members) }, func() { b.keys.appendTexts(keys) })
}

// TupleIDs yields the ids of the members and keys of all tuples that have been added,
// in chunks, in the order in which they were added and with any repeats. The ids are
// those of the hash that Build will return. The chunks are read-only, and stay valid
// after Build. It is a low-level method for callers that keep data beside each tuple.
func (b *Builder) TupleIDs() iter.Seq2[[]ID, []ID] {
	return func(yield func(members, keys []ID) bool) {
		for i, members := range b.members.chunks {
			if !yield(members, b.keys.chunks[i]) {
				return
			}
		}
	}
}

// AddKey adds a key, which gets the next number. It fails if the key is already present.
func (b *Builder) AddKey(value string) error { return b.AddKeys([]string{value}) }

// AddKeys is a faster way to call [Builder.AddKey] for many keys. It stops at the
// first error, and keeps the keys before it.
func (b *Builder) AddKeys(values []string) error {
	b.mayLackMembers = true
	if n := b.keys.addNew(values); n < len(values) {
		return fmt.Errorf("key %.64q is repeated", values[n])
	}
	return nil
}

// AddMember adds a new member. keys has the numbers of its keys, at least one, in
// ascending order.
func (b *Builder) AddMember(value string, keys []ID) error {
	return b.AddMembers([]string{value}, [][]ID{keys})
}

// AddMembers is a faster way to call [Builder.AddMember] for many members. It stops at
// the first error, and keeps the members before it.
func (b *Builder) AddMembers(values []string, keys [][]ID) (err error) {
	for i, value := range values {
		err = b.checkKeys(value, keys[i])
		if err != nil {
			values = values[:i]
			break
		}
	}
	first := b.members.values.bound
	n := b.members.addNew(values)
	for i, keys := range keys[:n] {
		for _, key := range keys {
			b.addTuple(first+ID(i), key)
		}
	}
	if n < len(values) {
		return fmt.Errorf("member %.64q is repeated", values[n])
	}
	return err
}

func (b *Builder) checkKeys(member string, keys []ID) error {
	if len(keys) == 0 {
		return fmt.Errorf("member %.64q has no key", member)
	}
	for i, key := range keys {
		if bound := b.keys.values.bound; key >= bound || i > 0 && key <= keys[i-1] {
			return fmt.Errorf("member %.64q has key number %d, want ascending numbers below %d", member, key, bound)
		}
	}
	return nil
}

func (b *Builder) addTuple(member, key ID) {
	b.members.extend(1)[0] = member
	b.keys.extend(1)[0] = key
}

// Build returns the hash, and empties the builder. If a key has no member, it fails and
// leaves the builder as it is.
func (b *Builder) Build() (*Hash, error) {
	if !b.mayLackMembers {
		return b.build(), nil
	}
	hasMember := make([]bool, b.keys.values.bound)
	for _, keys := range b.keys.chunks {
		for _, key := range keys {
			hasMember[key] = true
		}
	}
	if key := slices.Index(hasMember, false); key >= 0 {
		return nil, fmt.Errorf("key %.64q has no member", (&Side{values: b.keys.values}).Value(ID(key)))
	}
	return b.build(), nil
}

func (b *Builder) build() *Hash {
	h := new(Hash)
	onBothSides(b.members.length,
		func() { h.live.tuples = b.members.build(&h.live.members, &b.keys) },
		func() { b.keys.build(&h.live.keys, &b.members) })
	*b = Builder{}
	return h
}

// onBothSides runs one function for each side. It runs them concurrently if there are
// enough tuples to justify starting a goroutine.
func onBothSides(tuples int, members, keys func()) {
	var wg sync.WaitGroup
	if tuples > tuning.SerialTuples {
		wg.Go(members)
	} else {
		members()
	}
	keys()
	wg.Wait()
}
