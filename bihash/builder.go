package bihash

import (
	"fmt"
	"iter"
	"slices"
	"sync"
)

// A Builder makes a hash in bulk, several times as fast as inserts would, on up
// to two cores. The zero value is ready. It copies what it is given.
//
// Values are numbered from 0, in the order in which they are first added.
type Builder struct {
	members, keys  column
	mayLackMembers bool // a key was added by itself
}

// Expect says how many members and keys there will be at most, which spares the
// builder from growing its tables. It may be a guess, and may be called again.
func (b *Builder) Expect(members, keys int) { b.members.expected, b.keys.expected = members, keys }

// AddTuples adds the tuple (members[i], keys[i]) for each i, which may be there
// already. It is fastest with some thousands at a time.
func (b *Builder) AddTuples(members, keys []string) {
	keys = keys[:len(members)]
	both(len(members), func() { b.members.appendTexts(members) }, func() { b.keys.appendTexts(keys) })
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

// AddKey adds the next key.
func (b *Builder) AddKey(value string) error { return b.AddKeys([]string{value}) }

// AddKeys adds the next keys, up to the first that is repeated. For many keys it
// is faster than AddKey.
func (b *Builder) AddKeys(values []string) error {
	b.mayLackMembers = true
	if n := b.keys.addNew(values); n < len(values) {
		return fmt.Errorf("key %.64q is repeated", values[n])
	}
	return nil
}

// AddMember adds a member with the ascending numbers of its keys.
func (b *Builder) AddMember(value string, keys []ID) error {
	return b.AddMembers([]string{value}, [][]ID{keys})
}

// AddMembers adds members, each with the ascending numbers of its keys, up to
// the first that is wrong. For many members it is faster than AddMember.
func (b *Builder) AddMembers(values []string, keys [][]ID) (err error) {
	for i, value := range values {
		if err = b.checkKeys(value, keys[i]); err != nil {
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
	b.members.extend(1)[0], b.keys.extend(1)[0] = member, key
}

// Build returns the hash, and empties the builder.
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
	both(b.members.length,
		func() { h.live.tuples = b.members.build(&h.live.members, &b.keys) },
		func() { b.keys.build(&h.live.keys, &b.members) })
	*b = Builder{}
	return h
}

// both does one job for each side, at the same time if they have enough tuples.
func both(tuples int, members, keys func()) {
	var wg sync.WaitGroup
	if tuples > fewTuples {
		wg.Go(members)
	} else {
		members()
	}
	keys()
	wg.Wait()
}
