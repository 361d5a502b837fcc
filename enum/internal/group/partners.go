package group

import (
	"cmp"
	"slices"
	"sort"
)

// partners finds a member's pairs with those that a walk has not reached.
//
// If a pair must share t keys, it shares one that is not among the member's
// t-1 largest. So those are never read, and only the others give candidates.
// A large key forgets the members that have been reached, which makes a
// million equal members cost a million steps, and not their pairs. It also lists
// them by size, so that those with too many keys to be similar are never read.
type partners struct {
	*walk
	// unreached has what is left of each large key that has been read.
	unreached map[id][]id
	// shared has for each of candidates 1 more than the keys counted for it, and
	// sizes has the number of a member's keys that count, once known.
	shared, sizes table

	keys                      []sizedKey
	candidates, small, buffer []id
}

type sizedKey struct {
	key    id
	degree int
}

func newPartners(w *walk) *partners {
	bound := w.In.Members.Bound()
	return &partners{walk: w, unreached: map[id][]id{}, shared: newTable(bound), sizes: newTable(bound)}
}

// newTo returns a member's unreached partners, until the next call.
func (p *partners) newTo(member id) []id {
	size := p.listKeys(member)
	least := max(1, p.Rule.LeastShared(size))
	if least > len(p.keys) {
		return nil
	}
	slices.SortFunc(p.keys, func(a, b sizedKey) int { return cmp.Compare(a.degree, b.degree) })
	p.candidates = p.candidates[:0]
	counted := 0 // keys, from the first on, whose members have all been tallied
	for i, k := range p.keys[:len(p.keys)-least+1] {
		// Whoever had none of the earlier keys shares at most the rest.
		members, all := p.unreachedOf(k, size, len(p.keys)-i)
		if all && counted == i {
			counted++
		}
		p.tally(members, counted > i)
	}
	return slices.DeleteFunc(p.candidates, func(candidate id) bool {
		shared := int(p.shared.get(candidate)) - 1
		p.shared.set(candidate, 0)
		return p.lane.Stopped || !p.confirm(candidate, shared, size, p.keys[counted:])
	})
}

// listKeys fills keys with those of a member that count and are shared, and
// returns how many count.
func (p *partners) listKeys(member id) (size int) {
	p.keys = p.keys[:0]
	for keys := range p.lane.Chunks(p.In.Members, member) {
		for _, key := range keys {
			if p.In.Ignores(key) {
				continue
			}
			if size++; p.In.Keys.IsShared(key) {
				p.keys = append(p.keys, sizedKey{key, p.In.Keys.Degree(key)})
			}
		}
	}
	return size
}

// unreachedOf returns a key's unreached members, and whether that is all of them.
// It may leave out those too large for a member of some size who shares at most so many keys.
func (p *partners) unreachedOf(k sizedKey, size, most int) (members []id, all bool) {
	const large = 32
	isReached := func(member id) bool { return p.hasReached(memberNode(member)) }
	if k.degree <= large {
		p.small = slices.DeleteFunc(p.appendMembersOf(p.small[:0], k.key), isReached)
		return p.small, true
	}
	list, known := p.unreached[k.key]
	if !known {
		list = p.bySize(slices.DeleteFunc(p.appendMembersOf(make([]id, 0, k.degree), k.key), isReached))
	}
	end := len(list)
	if p.Rule.MinJaccard.IsSet() {
		end = sort.Search(end, func(i int) bool { return !p.Rule.Suffices(most, size+max(p.sizeOf(list[i]), most)-most) })
	}
	p.lane.Spend(end)
	// Those that stay move up to the unread part, so dropping the others costs nothing there.
	start := end
	for _, member := range slices.Backward(list[:end]) {
		if !isReached(member) {
			start--
			list[start] = member
		}
	}
	p.unreached[k.key] = list[start:]
	return list[start:end], end == len(list)
}

func (p *partners) appendMembersOf(members []id, key id) []id {
	for chunk := range p.lane.Chunks(p.In.Keys, key) {
		members = append(members, chunk...)
	}
	return members
}

// bySize sorts members by their number of keys, if that can matter.
func (p *partners) bySize(members []id) []id {
	if !p.Rule.MinJaccard.IsSet() {
		return members
	}
	sized := make([]uint64, len(members))
	for i, member := range members {
		sized[i] = uint64(p.sizeOf(member))<<32 | uint64(member)
	}
	slices.Sort(sized)
	for i := range members {
		members[i] = id(sized[i])
	}
	return members
}

// tally makes candidates of a key's members, and may count the key for them.
func (p *partners) tally(members []id, count bool) {
	for _, member := range members {
		n := p.shared.get(member)
		if n == 0 {
			n, p.candidates = 1, append(p.candidates, member)
		}
		if count {
			n++
		}
		p.shared.set(member, n)
	}
}

// confirm reports whether a candidate makes a pair with a member of some size,
// given how many keys they share apart from the unread ones.
func (p *partners) confirm(candidate id, shared, size int, unread []sizedKey) bool {
	both := size + p.sizeOf(candidate)
	for i := 0; !p.Rule.Suffices(shared, both-shared); i++ {
		if most := min(shared+len(unread)-i, both-size); most == shared || !p.Rule.Suffices(most, both-most) {
			return false
		}
		if p.lane.Spend(1); p.In.Has(candidate, unread[i].key) {
			shared++
		}
	}
	return true
}

func (p *partners) sizeOf(member id) int {
	if !p.In.IgnoresAny() {
		return p.In.Members.Degree(member)
	}
	size := int(p.sizes.get(member))
	if size == 0 {
		for keys := range p.lane.Chunks(p.In.Members, member) {
			p.buffer = p.In.Keep(append(p.buffer[:0], keys...))
			size += len(p.buffer)
		}
		p.sizes.set(member, uint32(size))
	}
	return size
}
