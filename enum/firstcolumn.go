package enum

import (
	"iter"
	"slices"
)

// A firstColumn is the input behind x1, as member and part restrict it.
// Applying them before the join is reduced keeps every delay bound.
type firstColumn struct {
	input
	part Part
	// member is the one asked for, if there is such a member in the part.
	member   id
	single   bool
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

// memberKeys yields the keys of the member that was asked for.
func (f firstColumn) memberKeys() iter.Seq[id] {
	if f.member == none {
		return slices.Values([]id(nil))
	}
	return f.members.Neighbors(f.member)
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
	members := slices.AppendSeq(make([]id, 0, f.members.Len()), f.members.IDs())
	if f.part.splits() {
		members = slices.DeleteFunc(members, func(member id) bool { return !f.holds(member) })
	}
	return members
}
