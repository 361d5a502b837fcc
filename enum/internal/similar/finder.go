// Package similar finds the partners of one member for a query with min_shared or min_jaccard.
// Groups, links and change feeds use it, because they ask about one member at a time
// and must not prepare anything in proportion to the relation.
//
// It uses the two standard filters of set-similarity joins:
//
//   - The prefix filter. If a pair must share t keys, it shares at least one that is
//     not among the member's t−1 largest keys. So the lists of those keys are never
//     read, and only the other lists give candidates.
//   - The size filter. A large key's members are sorted by their number of keys, so
//     those with too many keys to be similar are never read.
package similar

import (
	"cmp"
	"slices"
	"sort"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = bihash.ID

// A Finder finds partners among the members of one relation.
type Finder struct {
	lane *lane.Lane
	rule *filter.Rows
	in   *filter.Input
	// sizeOf returns the number of a member's non-ignored keys.
	sizeOf func(member id) int
	// isExcluded reports whether the caller has no use for a member as a partner.
	isExcluded func(member id) bool

	// remaining has the members of each large key that has been read, without those
	// that were found to be excluded.
	remaining map[id][]id
	// counts has, for each candidate, 1 more than the number of keys counted for it.
	// It is zero for all other members.
	counts sets.Table

	// Scratch buffers.
	keys              []sizedKey
	candidates, small []id
}

type sizedKey struct {
	key    id
	degree int
}

// NewFinder returns a finder for the members of an input.
//
// Once isExcluded has returned true for a member, it must always do so, because the
// finder then removes that member from its lists. This is how a breadth-first search
// over a million identical members takes a million steps, and not one for each pair.
func NewFinder(l *lane.Lane, rule *filter.Rows, in *filter.Input, sizeOf func(member uint32) int, isExcluded func(member uint32) bool) *Finder {
	return &Finder{
		lane: l, rule: rule, in: in, sizeOf: sizeOf, isExcluded: isExcluded,
		remaining: map[id][]id{}, counts: sets.NewTable(in.Members.Bound()),
	}
}

// Partners returns the members that make a pair with a given member, which may belong
// to another relation. size is the number of non-ignored keys of that member, and keys
// lists those of them that a partner could share. The result is valid until the next
// call.
func (f *Finder) Partners(keys []uint32, size int) []uint32 {
	least := max(1, f.rule.LeastShared(size))
	if least > len(keys) {
		return nil
	}
	f.keys = f.keys[:0]
	for _, key := range keys {
		f.keys = append(f.keys, sizedKey{key, f.in.Keys.Degree(key)})
	}
	slices.SortFunc(f.keys, func(a, b sizedKey) int { return cmp.Compare(a.degree, b.degree) })
	f.candidates = f.candidates[:0]
	counted := 0 // the number of leading keys whose members have all been counted
	for i, k := range f.keys[:len(f.keys)-least+1] {
		// A member that has none of the earlier keys shares at most the remaining ones.
		members, all := f.candidatesOf(k, size, len(f.keys)-i)
		if all && counted == i {
			counted++
		}
		f.addCandidates(members, counted > i)
	}
	return slices.DeleteFunc(f.candidates, func(candidate id) bool {
		shared := int(f.counts.Get(candidate)) - 1
		f.counts.Set(candidate, 0)
		return f.lane.Stopped || !f.confirm(candidate, shared, size, f.keys[counted:])
	})
}

// candidatesOf returns the members of a key that are not excluded. It may leave out
// those that are too large to be similar to a member of the given size with whom they
// share at most maxShared keys, and then all is false.
func (f *Finder) candidatesOf(k sizedKey, size, maxShared int) (members []id, all bool) {
	const large = 32
	if k.degree <= large {
		f.small = slices.DeleteFunc(f.appendMembers(f.small[:0], k.key), f.isExcluded)
		return f.small, true
	}
	list, known := f.remaining[k.key]
	if !known {
		list = slices.DeleteFunc(f.appendMembers(make([]id, 0, k.degree), k.key), f.isExcluded)
		f.sortBySize(list)
	}
	end := len(list)
	if f.rule.MinJaccard.IsSet() {
		end = sort.Search(end, func(i int) bool {
			smallestUnion := size + max(f.sizeOf(list[i]), maxShared) - maxShared
			return !f.rule.Suffices(maxShared, smallestUnion)
		})
	}
	f.lane.Spend(end)
	// Remove the excluded members by moving the others forward, so that the unread part of
	// the list need not be copied.
	start := end
	for _, member := range slices.Backward(list[:end]) {
		if !f.isExcluded(member) {
			start--
			list[start] = member
		}
	}
	f.remaining[k.key] = list[start:]
	return list[start:end], end == len(list)
}

func (f *Finder) appendMembers(members []id, key id) []id {
	for chunk := range f.lane.Chunks(f.in.Keys, key) {
		members = append(members, chunk...)
	}
	return members
}

// sortBySize sorts members by their number of keys, if the size filter applies.
func (f *Finder) sortBySize(members []id) {
	if !f.rule.MinJaccard.IsSet() {
		return
	}
	sized := make([]uint64, len(members))
	for i, member := range members {
		sized[i] = uint64(f.sizeOf(member))<<32 | uint64(member)
	}
	slices.Sort(sized)
	for i := range members {
		members[i] = id(sized[i])
	}
}

// addCandidates makes candidates of a key's members. If count is set, it also counts
// that key as shared with each of them.
func (f *Finder) addCandidates(members []id, count bool) {
	for _, member := range members {
		n := f.counts.Get(member)
		if n == 0 {
			n = 1
			f.candidates = append(f.candidates, member)
		}
		if count {
			n++
		}
		f.counts.Set(member, n)
	}
}

// confirm reports whether a candidate makes a pair with a member of the given size.
// shared is the number of keys that they share apart from those in uncounted. confirm
// looks up the uncounted keys one by one until the answer is certain.
func (f *Finder) confirm(candidate id, shared, size int, uncounted []sizedKey) bool {
	candidateSize := f.sizeOf(candidate)
	both := size + candidateSize
	for i := 0; !f.rule.Suffices(shared, both-shared); i++ {
		most := min(shared+len(uncounted)-i, candidateSize)
		if most == shared || !f.rule.Suffices(most, both-most) {
			return false
		}
		f.lane.Spend(1)
		if f.in.Has(candidate, uncounted[i].key) {
			shared++
		}
	}
	return true
}
