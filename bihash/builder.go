package bihash

import (
	"fmt"
	"slices"
)

// A Builder makes a hash in bulk, several times as fast as inserts would. The
// zero value is ready. It copies what it is given.
type Builder struct {
	view    View
	degrees []int // of each key
}

// AddKey adds the next key. Keys are numbered from 0.
func (b *Builder) AddKey(value string) error {
	if _, repeated := b.view.keys.Lookup(value); repeated {
		return fmt.Errorf("key %.64q is repeated", value)
	}
	b.addKey(value)
	return nil
}

// AddMember adds a member with the ascending numbers of its keys.
func (b *Builder) AddMember(value string, keys []ID) error {
	if _, repeated := b.view.members.Lookup(value); repeated {
		return fmt.Errorf("member %.64q is repeated", value)
	}
	if len(keys) == 0 {
		return fmt.Errorf("member %.64q has no key", value)
	}
	for i, key := range keys {
		if int(key) >= len(b.degrees) || i > 0 && key <= keys[i-1] {
			return fmt.Errorf("member %.64q has key number %d, want ascending numbers below %d", value, key, len(b.degrees))
		}
	}
	b.addMember(value, keys)
	return nil
}

// Build returns the hash, and empties the builder.
func (b *Builder) Build() (*Hash, error) {
	if key := slices.Index(b.degrees, 0); key >= 0 {
		return nil, fmt.Errorf("key %.64q has no member", b.view.keys.Value(ID(key)))
	}
	return b.build(), nil
}

// addLast gives the next id to an absent value.
func (d *dictionary) addLast(text string) ID {
	var v value
	v.set(text)
	d.add(0, d.bound, &v)
	return d.bound - 1
}

func (b *Builder) addKey(value string) ID {
	b.degrees = append(b.degrees, 0)
	return b.view.keys.values.addLast(value)
}

func (b *Builder) addMember(value string, keys []ID) {
	member := b.view.members.values.addLast(value)
	b.view.members.sets.put(0, member, keys)
	b.view.tuples += len(keys)
	for _, key := range keys {
		b.degrees[key]++
	}
}

// build fills the keys' sets by a counting sort of the members'.
func (b *Builder) build() *Hash {
	next := b.degrees // becomes each key's next place in members
	total := 0
	for key, degree := range b.degrees {
		next[key], total = total, total+degree
	}
	members := make([]ID, total)
	for member := range b.view.members.values.bound {
		for key := range b.view.members.Neighbors(member) {
			members[next[key]] = member
			next[key]++
		}
	}
	start := 0
	for key, end := range next {
		b.view.keys.sets.put(0, ID(key), members[start:end])
		start = end
	}
	h := &Hash{live: b.view}
	*b = Builder{}
	return h
}
