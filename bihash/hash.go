package bihash

import "strings"

// A Hash is a mutable set of tuples (member, key). It is not safe for
// concurrent use, but its views are. The zero value is empty.
type Hash struct {
	live View
	now  epoch
	// Ids that were freed, to be used before any new one.
	freeMembers, freeKeys []ID
}

// A Tuple says that a member has a key.
type Tuple struct {
	Member, Key string
}

// New returns an empty hash.
func New() *Hash { return &Hash{} }

// View returns the tuples as they are now, in constant time.
func (h *Hash) View() *View {
	frozen := h.live
	h.now++
	return &frozen
}

// Insert adds a tuple, copying its values. If it was absent, Insert returns
// the key's id and new degree, and true.
func (h *Hash) Insert(x, y string) (key ID, degree int, changed bool) {
	members, keys := &h.live.members, &h.live.keys
	xHash, yHash := hashOf(x), hashOf(y)
	member, hasMember := members.values.find(xHash, x)
	key, hasKey := keys.values.find(yHash, y)
	if !hasMember {
		member = takeID(&h.freeMembers, members)
		members.values.add(h.now, member, xHash, x)
	}
	if !hasKey {
		key = takeID(&h.freeKeys, keys)
		keys.values.add(h.now, key, yHash, y)
	}
	if _, added := members.sets.add(h.now, member, key); !added {
		return 0, 0, false
	}
	degree, _ = keys.sets.add(h.now, key, member)
	h.live.tuples++
	return key, degree, true
}

// Delete removes a tuple, and frees a value that has no other. If it was
// present, Delete returns the key's id and new degree, and true.
func (h *Hash) Delete(x, y string) (key ID, degree int, changed bool) {
	members, keys := &h.live.members, &h.live.keys
	xHash, yHash := hashOf(x), hashOf(y)
	member, hasMember := members.values.find(xHash, x)
	key, hasKey := keys.values.find(yHash, y)
	if !hasMember || !hasKey {
		return 0, 0, false
	}
	keysLeft, removed := members.sets.remove(h.now, member, key)
	if !removed {
		return 0, 0, false
	}
	degree, _ = keys.sets.remove(h.now, key, member)
	if keysLeft == 0 {
		members.values.remove(h.now, member, xHash)
		h.freeMembers = append(h.freeMembers, member)
	}
	if degree == 0 {
		keys.values.remove(h.now, key, yHash)
		h.freeKeys = append(h.freeKeys, key)
	}
	h.live.tuples--
	return key, degree, true
}

func takeID(free *[]ID, s *Side) ID {
	last := len(*free) - 1
	if last < 0 {
		return s.values.bound
	}
	id := (*free)[last]
	*free = (*free)[:last]
	return id
}

// KeysOf returns a copy of member x's keys.
func (h *Hash) KeysOf(x string) []string { return neighborValues(x, &h.live.members, &h.live.keys) }

// MembersOf returns a copy of key y's members.
func (h *Hash) MembersOf(y string) []string { return neighborValues(y, &h.live.keys, &h.live.members) }

func neighborValues(value string, own, opposite *Side) []string {
	id, ok := own.Lookup(value)
	if !ok {
		return nil
	}
	values := make([]string, 0, own.Degree(id))
	for neighbor := range own.Neighbors(id) {
		values = append(values, strings.Clone(opposite.Value(neighbor)))
	}
	return values
}

// Compact renumbers the values without gaps if the freed ids far outnumber
// the tuples, and reports whether it did. Called after each delete, it keeps
// memory in proportion to the tuples at a constant amortised cost.
func (h *Hash) Compact() bool {
	const tolerated = 4096
	if len(h.freeMembers)+len(h.freeKeys) <= 2*h.live.tuples+tolerated {
		return false
	}
	members, keys := &h.live.members, &h.live.keys
	var b Builder
	numbers := make([]ID, keys.Bound())
	for key := range keys.IDs() {
		numbers[key] = b.addKey(keys.Value(key))
	}
	var set []ID
	for member := range members.IDs() {
		set = set[:0]
		for key := range members.Neighbors(member) {
			set = append(set, numbers[key])
		}
		b.addMember(members.Value(member), set)
	}
	*h = *b.build()
	return true
}
