package enum

import "slices"

// A firstColumn is the input behind x1, as member and part restrict it.
// Applying them before the join is reduced keeps every delay bound.
type firstColumn struct {
	input
	part Part
	// single is set if the query names a member. If the part has it, member is
	// its id and justThat a list of it; otherwise they are none and empty.
	single   bool
	member   id
	justThat []id
}

func newFirstColumn(q Query, in input) firstColumn {
	f := firstColumn{input: in, part: q.Part, member: none, single: q.Member != ""}
	if member, ok := in.members.Lookup(q.Member); ok && q.Part.holds(q.Member) {
		f.member, f.justThat = member, []id{member}
	}
	return f
}

func (f firstColumn) restricts() bool { return f.single || f.part.splits() }

func (f firstColumn) holds(member id) bool { return f.part.holds(f.members.Value(member)) }

// memberKeys returns the keys of the member that was asked for.
func (f firstColumn) memberKeys() []id {
	if f.member == none {
		return nil
	}
	return neighbors(f.members, f.member)
}

// list returns a key's members.
func (f firstColumn) list(key id) []id {
	if f.single {
		if rest := f.keys.From(key, f.member); len(rest) == 0 || rest[0] != f.member {
			return nil
		}
		return f.justThat
	}
	list := neighbors(f.keys, key)
	if f.part.splits() {
		list = slices.DeleteFunc(slices.Clone(list), func(member id) bool { return !f.holds(member) })
	}
	return list
}

// all returns the members, ascending.
func (f firstColumn) all() []id {
	if f.single {
		return f.justThat
	}
	members := allIDs(f.members)
	if f.part.splits() {
		members = slices.DeleteFunc(members, func(member id) bool { return !f.holds(member) })
	}
	return members
}
